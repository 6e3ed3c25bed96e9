//! The registers of a program: their names, their homes and how their values print.

use locks_blocking::internal::Waiter;
use locks_primitives::{Bell, Path, Register, RegisterInfo, Shared};
use rustc_hash::FxHashMap;

use super::{MOST_PROCESSES, Numbered};
use crate::automaton::Variable;

// The model never touches a register, and only tells them apart by address. So all searches can
// share these.
pub(super) static WAITERS: [[Waiter; 2]; MOST_PROCESSES] = Shared::INIT;

pub(crate) struct Declared {
    pub name: String,
    /// The process for which it is local in the distributed model.
    pub home: Option<usize>,
    /// If it is part of a waiter, how many its home must have on its stack for it to exist.
    pub depth: Option<u8>,
    info: RegisterInfo,
    /// What it is to an automaton, if it is an automaton's.
    pub variable: Option<Variable>,
}

/// The registers that a program may use, and a dense numbering of those that it does.
pub(crate) struct Registers {
    declared: FxHashMap<usize, Declared>,
    used: Numbered<usize>,
}

impl Registers {
    /// The waiters' registers alone.
    pub fn new() -> Self {
        let mut registers = Registers { declared: FxHashMap::default(), used: Numbered::default() };
        for (process, waiters) in WAITERS.iter().enumerate() {
            for (waiter, (depth, name)) in waiters.iter().zip([(1, "waiter"), (2, "inner")]) {
                let name = |field: String| format!("{name}[{process}].{field}");
                registers.add(waiter, Some(process), Some(depth), name);
            }
        }
        registers
    }

    /// Declares registers that belong to no process.
    pub fn add_header(&mut self, header: &impl Shared) {
        self.add(header, None, None, |name| if name.is_empty() { "word".into() } else { name });
    }

    /// Declares the registers of one process, named as the literature would: `flag[2]`.
    pub fn add_cell(&mut self, cell: &impl Shared, process: usize) {
        self.add(cell, Some(process), None, |name| match name.split_once('.') {
            Some((group, rest)) => format!("{group}[{process}].{rest}"),
            None if name.is_empty() => format!("cell[{process}]"),
            None => format!("{name}[{process}]"),
        });
    }

    /// Declares a register of an automaton.
    pub(super) fn add_variable(&mut self, register: &Register<usize>, variable: Variable) {
        register.describe(&Path::Root, &mut |_, info| {
            let (name, home, variable) =
                (variable.name.clone(), variable.home, Some(variable.clone()));
            self.declared
                .insert(info.address, Declared { name, home, depth: None, info, variable });
        });
        self.number(register.address());
    }

    fn add(
        &mut self,
        group: &impl Shared,
        home: Option<usize>,
        depth: Option<u8>,
        name: impl Fn(String) -> String,
    ) {
        group.describe(&Path::Root, &mut |path, info| {
            let name = name(path.to_string());
            self.declared
                .insert(info.address, Declared { name, home, depth, info, variable: None });
        });
    }

    /// The number of the register at `address`, if there is one.
    pub(super) fn number(&mut self, address: usize) -> Option<usize> {
        self.declared.contains_key(&address).then(|| self.used.insert_full(address).0)
    }

    /// The numbers of the registers in a range of addresses.
    pub(super) fn within(&mut self, start: usize, end: usize) -> Vec<usize> {
        let mut addresses: Vec<_> =
            self.declared.keys().copied().filter(|a| (start..end).contains(a)).collect();
        addresses.sort_unstable();
        addresses.into_iter().filter_map(|address| self.number(address)).collect()
    }

    /// How many registers have a number.
    pub fn len(&self) -> usize {
        self.used.len()
    }

    pub fn get(&self, number: usize) -> &Declared {
        &self.declared[&self.used[number]]
    }

    /// The code of a value. An automaton's registers encode a value each in its own way.
    pub fn encode(&self, number: usize, value: i64) -> u64 {
        self.get(number).variable.as_ref().map_or(value as u64, |it| it.encode(value))
    }

    pub fn decode(&self, number: usize, code: u64) -> i64 {
        self.get(number).variable.as_ref().map_or(code as i64, |it| it.decode(code))
    }

    /// A value of a register. An address prints as what it points to.
    pub fn show(&self, number: usize, code: u64) -> String {
        if let Some(variable) = &self.get(number).variable {
            let value = variable.decode(code);
            let name = usize::try_from(value).ok().and_then(|value| variable.names.get(value));
            return name.cloned().unwrap_or_else(|| (variable.show)(value));
        }
        for tag in 0..4 {
            let target = (code as usize).checked_sub(tag).and_then(|a| self.declared.get(&a));
            if let Some(target) = target.filter(|target| target.info.address % 4 == 0) {
                let name = target.name.trim_end_matches(".signal");
                return if tag == 0 { format!("&{name}") } else { format!("&{name}+{tag}") };
            }
        }
        let mut text = String::new();
        // A value that refuses to print is still worth a line of the trace.
        let _ = (self.get(number).info.show)(code, &mut text);
        text
    }

    pub fn name_at(&self, address: usize) -> &str {
        self.declared.get(&address).map_or("?", |register| &register.name)
    }

    /// A bell, by the register that it is named after.
    pub fn name_of_bell(&self, bell: Bell) -> String {
        let stride = bell.numbered(1).key().wrapping_sub(bell.key());
        let named = (0..=MOST_PROCESSES).find_map(|number| {
            let name = &self.declared.get(&bell.key().wrapping_sub(number * stride))?.name;
            Some(if number == 0 { name.clone() } else { format!("{name} #{number}") })
        });
        named.unwrap_or_else(|| "?".to_owned())
    }
}
