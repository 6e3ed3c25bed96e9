//! The classes of Java's objects, and the objects that they refer to.
//!
//! The tables of a class's fields change from version to version, so none is read. Each word of an
//! object is tried as a reference instead, and is taken for one if it leads to a class with a name.

use locks_process::Process;

use super::tables::Fields;

const LARGEST_OBJECT: u32 = 1024;

pub struct Heap<'a> {
    process: &'a Process,
    fields: &'a Fields,
    /// Whether objects have headers of 8 bytes, and not of 12 or 16.
    is_compact: bool,
    objects: Option<Compression>,
    classes: Option<Compression>,
}

/// How pointers are fitted into 32 bits.
#[derive(Clone, Copy)]
struct Compression {
    base: u64,
    shift: u32,
}

impl Compression {
    /// The two numbers have had three homes.
    fn read(process: &Process, fields: &Fields, home: &str, what: &str) -> Option<Compression> {
        let field = |part: &str| {
            fields.get(&[
                &format!("{home}::{part}"),
                &format!("{home}::_narrow_{what}.{part}"),
                &format!("Universe::_narrow_{what}.{part}"),
            ])
        };
        Some(Compression {
            base: process.word(field("_base")?)?,
            shift: process.int(field("_shift")?)?,
        })
    }

    fn widen(self, narrow: u32) -> Option<u64> {
        self.base.checked_add(u64::from(narrow).checked_shl(self.shift)?).filter(|_| narrow != 0)
    }
}

/// A class's address and its name.
pub struct Class(u64, pub String);

impl<'a> Heap<'a> {
    pub fn new(process: &'a Process, fields: &'a Fields, is_compact: bool) -> Self {
        let objects = Compression::read(process, fields, "CompressedOops", "oop");
        let classes = Compression::read(process, fields, "CompressedKlassPointers", "klass");
        Heap { process, fields, is_compact, objects, classes }
    }

    /// The object that a field of the JVM's own refers to: directly before Java 16, then by a handle.
    pub fn object_in(&self, structure: u64, field: &str) -> Option<u64> {
        let pointer = self.fields.pointer(self.process, structure, &[field])?;
        match self.fields.get(&["OopHandle::_obj"]) {
            Some(_) => self.process.word(pointer),
            None => Some(pointer),
        }
    }

    pub fn class_of(&self, object: u64) -> Option<Class> {
        let [mark, word] = self.process.words(object, 2)[..] else { return None };
        let narrow = |bits: u64| self.class(self.classes?.widen(bits as u32)?);
        // A compact header has the class in the top of its only word.
        match self.is_compact {
            true => narrow(mark >> 42),
            false => narrow(word).or_else(|| self.class(word)),
        }
    }

    /// `class` or the superclass of it that has this name.
    pub fn ancestor(&self, class: Class, name: &str) -> Option<Class> {
        let parent =
            |it: &Class| self.class(self.fields.pointer(self.process, it.0, &["Klass::_super"])?);
        std::iter::successors(Some(class), parent).take(16).find(|class| class.1 == name)
    }

    /// What the fields of `object` that `class` gives it would refer to, if each were a reference.
    pub fn references(&self, object: u64, class: &Class) -> Vec<u64> {
        let layout = self.fields.address(class.0, &["Klass::_layout_helper"]);
        let size = layout.and_then(|it| self.process.int(it)).unwrap_or(0).min(LARGEST_OBJECT);
        let words = self.process.words(object, size as usize / 8);
        let halves = words.iter().flat_map(|&word| [word as u32, (word >> 32) as u32]);
        let narrow = halves
            .skip(if self.is_compact { 2 } else { 3 })
            .filter_map(|it| self.objects?.widen(it));
        let all = narrow.chain(words.iter().copied().skip(2));
        all.filter(|&address| self.process.mapping_at(address).is_some()).collect()
    }

    fn class(&self, class: u64) -> Option<Class> {
        let symbol = self.fields.pointer(self.process, class, &["Klass::_name"])?;
        let length = self.process.int(self.fields.address(symbol, &["Symbol::_length"])?)? as u16;
        let body = self.fields.address(symbol, &["Symbol::_body"])?;
        let name = String::from_utf8(self.process.bytes(body, length.min(400).into())).ok()?;
        let is_name = !name.is_empty() && !name.contains(|c: char| c.is_control() || c == ' ');
        is_name.then(|| Class(class, name.replace('/', ".")))
    }
}
