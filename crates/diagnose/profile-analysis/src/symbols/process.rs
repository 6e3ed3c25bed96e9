//! Names for addresses in a process that is running, from its list of mappings in `/proc`.

use std::cell::OnceCell;
use std::ffi::OsStr;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use object::{Object, ObjectSegment};

use super::file::{Debuginfo, map};
use crate::saved::Frame;
use crate::words::offset_in;

/// The executables and libraries that a process has loaded. Each is read when it is first needed.
/// Names come as the files have them, so escape them for a terminal.
pub struct ProcessSymbols {
    /// In order of their addresses.
    modules: Vec<Loaded>,
}

struct Loaded {
    /// Its path as the process has it.
    name: String,
    /// Where the start of the file is mapped.
    start: u64,
    /// The ways to open it from here, best first.
    paths: Vec<PathBuf>,
    image: OnceCell<Option<Image>>,
}

struct Image {
    /// The addresses that its segments have in the file.
    extent: Range<u64>,
    debuginfo: Debuginfo,
}

impl ProcessSymbols {
    /// Reads the mappings of process `pid`, which takes the right to inspect it.
    pub fn of(pid: u32) -> io::Result<ProcessSymbols> {
        let process = PathBuf::from(format!("/proc/{pid}"));
        let maps = fs::read(process.join("maps"))?;
        let lines = maps.split(|&byte| byte == b'\n');
        Ok(ProcessSymbols { modules: lines.filter_map(|line| loaded(&process, line)).collect() })
    }

    /// The variable that `address` is in, with the offset into it if there is one.
    pub fn variable(&self, address: u64) -> Option<String> {
        self.find(address).and_then(|(_, image, offset)| image.debuginfo.variable(offset))
    }

    /// `address` as `module+offset`, if it is in a module.
    pub fn location(&self, address: u64) -> Option<String> {
        self.find(address).map(|(name, _, offset)| offset_in(name, offset))
    }

    /// The functions that are active at the instruction at `address`, innermost first.
    pub fn frames(&self, address: u64) -> Vec<Frame> {
        match self.find(address) {
            Some((name, image, offset)) => image.debuginfo.frames(Frame {
                module: Some(name.into()),
                offset,
                ..Frame::default()
            }),
            None => vec![Frame { offset: address, ..Frame::default() }],
        }
    }

    /// Every way to open any of its modules.
    pub(super) fn into_paths(self) -> impl Iterator<Item = PathBuf> {
        self.modules.into_iter().flat_map(|module| module.paths)
    }

    fn find(&self, address: u64) -> Option<(&str, &Image, u64)> {
        // A small library may have its first page mapped twice, and then the first is its start.
        let before = &self.modules[..self.modules.partition_point(|it| it.start <= address)];
        let name = &before.last()?.name;
        let copies = before.iter().rev().take_while(|module| module.name == *name).count();
        before[before.len() - copies..].iter().find_map(|module| {
            let open = || module.paths.iter().find_map(|path| Image::open(path));
            let image = module.image.get_or_init(open).as_ref()?;
            let offset = (address - module.start).checked_add(image.extent.start)?;
            image.extent.contains(&offset).then_some((&*module.name, image, offset))
        })
    }
}

/// The module that a line of `maps` is the start of.
fn loaded(process: &Path, line: &[u8]) -> Option<Loaded> {
    let mut fields = line.splitn(6, |&byte| byte == b' ');
    let range = str::from_utf8(fields.next()?).ok()?;
    let (offset, path) = (fields.nth(1)?, fields.nth(2)?.trim_ascii_start());
    if offset.iter().any(|&digit| digit != b'0') || !path.starts_with(b"/") {
        return None;
    }
    let (start, end) = range.split_once('-')?;
    let [start, end] = [start, end].map(|hex| u64::from_str_radix(hex, 16).ok());
    let (start, end) = (start?, end?);
    // Only the last two reach a file that has been replaced, and the last is for root alone.
    let mut paths = vec![process.join("root").join(OsStr::from_bytes(&path[1..]))];
    let executable = process.join("exe");
    if fs::read_link(&executable).is_ok_and(|target| target.as_os_str().as_bytes() == path) {
        paths.push(executable);
    }
    paths.push(process.join(format!("map_files/{start:x}-{end:x}")));
    let name = String::from_utf8_lossy(path.strip_suffix(b" (deleted)").unwrap_or(path)).into();
    Some(Loaded { name, start, paths, image: OnceCell::new() })
}

impl Image {
    fn open(path: &Path) -> Option<Image> {
        let bytes = map(path)?;
        let file = object::File::parse(&*bytes).ok()?;
        let start =
            file.segments().map(|it| it.address().saturating_sub(it.file_range().0)).next()?;
        let end = file.segments().map(|it| it.address().saturating_add(it.size())).max()?;
        Some(Image { extent: start..end, debuginfo: Debuginfo::open(path, &[])? })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicU64;

    use super::*;

    static ZEROS: [AtomicU64; 9000] = [const { AtomicU64::new(0) }; 9000];

    #[test]
    fn this_process_has_names_for_its_variables_and_none_for_its_heap() {
        let (heap, symbols) = (Box::new(0), ProcessSymbols::of(std::process::id()).unwrap());
        let name = symbols.variable((&raw const ZEROS[8192]).addr() as u64).unwrap();
        assert!(name.ends_with("tests::ZEROS+0x10000"), "{name}");
        assert_eq!(symbols.location((&raw const *heap).addr() as u64), None);
        let code = symbols.frames(loaded as *const () as u64).pop().unwrap();
        assert!(code.function.unwrap().ends_with("process::loaded"));
    }
}
