//! The classes of Java's objects, and the objects that they refer to.
//!
//! The tables of a class's fields change from version to version, so none is read. Each word of an
//! object is tried as a reference instead, and is taken for one if it leads to a class with a name.

use locks_process::Process;

use super::tables::Fields;

const HEADER: u64 = 12;
const LARGEST_OBJECT: u32 = 1024;

pub struct Heap<'a> {
    pub process: &'a Process,
    pub fields: &'a Fields,
}

/// A class's address and its name.
pub struct Class(u64, pub String);

impl Heap<'_> {
    /// The object that a field of the JVM's own refers to: directly before Java 16, then by a handle.
    pub fn object_in(&self, structure: u64, field: &str) -> Option<u64> {
        let pointer = self.fields.pointer(self.process, structure, &[field])?;
        match self.fields.get(&["OopHandle::_obj"]) {
            Some(_) => self.process.word(pointer),
            None => Some(pointer),
        }
    }

    pub fn class_of(&self, object: u64) -> Option<Class> {
        let word = self.process.word(object.checked_add(8)?)?;
        let narrow = self.widen(word as u32, "CompressedKlassPointers", "klass");
        narrow.and_then(|class| self.class(class)).or_else(|| self.class(word))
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
            .skip(HEADER as usize / 4)
            .filter_map(|it| self.widen(it, "CompressedOops", "oop"));
        narrow.chain(words.iter().copied().skip(2).filter(|&word| word != 0)).collect()
    }

    fn class(&self, class: u64) -> Option<Class> {
        let symbol = self.fields.pointer(self.process, class, &["Klass::_name"])?;
        let length = self.process.int(self.fields.address(symbol, &["Symbol::_length"])?)? as u16;
        let body = self.fields.address(symbol, &["Symbol::_body"])?;
        let name = String::from_utf8(self.process.bytes(body, length.min(400).into())).ok()?;
        let is_name = !name.is_empty() && !name.contains(|c: char| c.is_control() || c == ' ');
        is_name.then(|| Class(class, name.replace('/', ".")))
    }

    /// A pointer that has been compressed to 32 bits. Its base and its shift have had three homes.
    fn widen(&self, narrow: u32, home: &str, what: &str) -> Option<u64> {
        let field = |part: &str| {
            self.fields.get(&[
                &format!("{home}::{part}"),
                &format!("{home}::_narrow_{what}.{part}"),
                &format!("Universe::_narrow_{what}.{part}"),
            ])
        };
        let narrow = Some(u64::from(narrow)).filter(|&narrow| narrow != 0)?;
        let (base, shift) =
            (self.process.word(field("_base")?)?, self.process.int(field("_shift")?)?);
        base.checked_add(narrow.checked_shl(shift)?)
    }
}
