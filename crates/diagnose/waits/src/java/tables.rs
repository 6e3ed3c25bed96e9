//! The table in which HotSpot describes its own structures, for debuggers.

use std::collections::HashMap;

use locks_process::{Process, ProcessSymbols};

const MOST_ENTRIES: u64 = 5000;
const LONGEST_NAME: usize = 100;

/// By `Type::field`: the field's offset, or its address if it is static.
pub struct Fields(HashMap<String, u64>);

impl Fields {
    /// `None` if there is no HotSpot in the process, or it has yet to fill the table in.
    pub fn read(process: &Process, symbols: &ProcessSymbols) -> Option<Fields> {
        let export = |name: &str| {
            let symbol = symbols.export(&format!("gHotSpotVMStruct{name}"), |it| it == "libjvm.so");
            process.word(symbol?.start)
        };
        let (table, stride) = (export("s")?, export("EntryArrayStride")?);
        let column = |name| export(&format!("Entry{name}Offset"));
        let [of_type, of_field, is_static, offset, address] =
            ["TypeName", "FieldName", "IsStatic", "Offset", "Address"].map(column);
        let entry = |index: u64| {
            let at = |column: Option<u64>| {
                table.checked_add(index.checked_mul(stride)?)?.checked_add(column?)
            };
            let text = |column| process.string(process.word(at(column)?)?, LONGEST_NAME);
            let value = if process.int(at(is_static)?)? == 0 { offset } else { address };
            Some((format!("{}::{}", text(of_type)?, text(of_field)?), process.word(at(value)?)?))
        };
        Some(Fields((0..MOST_ENTRIES).map_while(entry).collect())).filter(|_| stride != 0)
    }

    /// Whether one of the JVM's `-XX` options is on.
    pub fn is_on(&self, process: &Process, option: &str) -> Option<bool> {
        const MOST_OPTIONS: u64 = 5000;
        let (table, count) = (self.get(&["JVMFlag::flags"])?, self.get(&["JVMFlag::numFlags"])?);
        let (table, count) = (process.word(table)?, process.word(count)?.min(MOST_OPTIONS));
        // Each has the address of its value, that of its name, and two integers.
        let flags = process.words(table, 3 * count as usize);
        let is_it =
            |flag: &&[u64; 3]| process.string(flag[1], LONGEST_NAME).is_some_and(|it| it == option);
        Some(process.bytes(flags.as_chunks().0.iter().find(is_it)?[0], 1) == [1])
    }

    /// The first of these names that this version has.
    pub fn get(&self, names: &[&str]) -> Option<u64> {
        names.iter().find_map(|&name| self.0.get(name).copied())
    }

    /// The address of a field of `structure`, unless that is null.
    pub fn address(&self, structure: u64, names: &[&str]) -> Option<u64> {
        structure.checked_add(self.get(names)?).filter(|_| structure != 0)
    }

    /// The pointer in a field of `structure`, unless it is null.
    pub fn pointer(&self, process: &Process, structure: u64, names: &[&str]) -> Option<u64> {
        process.word(self.address(structure, names)?).filter(|&pointer| pointer != 0)
    }
}
