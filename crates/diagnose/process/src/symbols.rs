//! Names for addresses in a process that is running, from its list of mappings in `/proc`.

use std::cell::OnceCell;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::{fs, mem};

use memmap2::Mmap;
use object::{Object, ObjectSegment, ObjectSymbol};

use crate::debuginfo::{Debuginfo, hexadecimal, map};
use crate::{Frame, Mapping, Proc, Process};

/// The executables and libraries that a process has loaded. Each is read when it is first needed.
/// Names come as the files have them, so escape them for a terminal.
#[derive(Default)]
pub struct ProcessSymbols {
    /// In order of their addresses.
    modules: Vec<Loaded>,
    debug_folders: Vec<PathBuf>,
}

struct Loaded {
    /// Where the start of the file is mapped.
    mapping: Mapping,
    /// The ways to open it from here, best first.
    paths: Vec<PathBuf>,
    is_program: bool,
    image: OnceCell<Option<Image>>,
}

struct Image {
    path: PathBuf,
    bytes: Mmap,
    /// The addresses that its segments have in the file.
    extent: Range<u64>,
    build_id: Option<String>,
    debuginfo: OnceCell<Debuginfo>,
}

impl ProcessSymbols {
    /// It looks for debug files in these folders, as well as in the system's.
    pub fn of(process: &Process, debug_folders: &[PathBuf]) -> ProcessSymbols {
        let mut symbols = Self { modules: Vec::new(), debug_folders: debug_folders.into() };
        symbols.refresh(process);
        symbols
    }

    /// Follows a change of the process's mappings. Says whether a module has gone.
    pub fn refresh(&mut self, process: &Process) -> bool {
        let mut known = mem::take(&mut self.modules);
        let executable = fs::read_link(Proc::ours().path(process.via, "exe")).unwrap_or_default();
        for mapping in process.mappings.iter().filter(|it| it.offset == 0 && it.private) {
            let is_same = |old: &Loaded| {
                old.mapping.range.start == mapping.range.start && old.mapping.has_file_of(mapping)
            };
            let old = known.iter().position(is_same).map(|index| known.swap_remove(index));
            self.modules.extend(old.or_else(|| Loaded::new(process.via, mapping, &executable)));
        }
        !known.is_empty()
    }

    /// The variable that `address` is in, with the offset into it if there is one.
    pub fn variable(&self, address: u64) -> Option<String> {
        self.find(address).and_then(|(image, place)| self.debuginfo(image).variable(place.offset))
    }

    /// The module that `address` is in, and the offset into that.
    pub fn place(&self, address: u64) -> Option<Frame> {
        self.find(address).map(|(_, place)| place)
    }

    /// The functions that are active at the instruction at `address`, innermost first. Source lines
    /// and inlined calls are read only for the modules whose path is `detailed`.
    pub fn frames(&self, address: u64, detailed: impl Fn(&str) -> bool) -> Vec<Frame> {
        match self.find(address) {
            Some((image, place)) if place.module.as_deref().is_some_and(detailed) => {
                self.debuginfo(image).frames(place)
            }
            Some((image, place)) => vec![self.debuginfo(image).function(place)],
            None => vec![Frame { offset: address, ..Frame::default() }],
        }
    }

    /// The addresses of the symbol `name`, in the first module that exports it among those whose
    /// file's name is `wanted`, and the program itself.
    pub fn export(&self, name: &str, wanted: impl Fn(&str) -> bool) -> Option<Range<u64>> {
        let is_wanted = |it: &&Loaded| it.is_program || wanted(&it.mapping.file_name());
        self.modules.iter().filter(is_wanted).find_map(|module| {
            let image = module.image()?;
            let file = object::File::parse(&*image.bytes).ok()?;
            let mut defined = file.dynamic_symbols().filter(|symbol| !symbol.is_undefined());
            let symbol = defined.find(|symbol| symbol.name() == Ok(name))?;
            let offset = symbol.address().checked_sub(image.extent.start)?;
            let start = module.mapping.range.start.checked_add(offset)?;
            Some(start..start.checked_add(symbol.size())?)
        })
    }

    /// Whether the program's own file has a section of this name.
    pub fn program_has_section(&self, name: &str) -> bool {
        let images = self.modules.iter().filter(|it| it.is_program).filter_map(Loaded::image);
        let mut files = images.filter_map(|image| object::File::parse(&*image.bytes).ok());
        files.any(|file| file.section_by_name(name).is_some())
    }

    /// Every way to open any of its modules.
    pub fn into_paths(self) -> impl Iterator<Item = PathBuf> {
        self.modules.into_iter().flat_map(|module| module.paths)
    }

    fn debuginfo<'a>(&self, image: &'a Image) -> &'a Debuginfo {
        let open = || Debuginfo::open(&image.path, &self.debug_folders).unwrap_or_default();
        image.debuginfo.get_or_init(open)
    }

    fn find(&self, address: u64) -> Option<(&Image, Frame)> {
        // A small library may have its first page mapped twice, and then the first is its start.
        let started = self.modules.partition_point(|it| it.mapping.range.start <= address);
        let before = &self.modules[..started];
        let path = &before.last()?.mapping.path;
        let copies = before.iter().rev().take_while(|module| module.mapping.path == *path).count();
        before[before.len() - copies..].iter().find_map(|module| {
            let image = module.image()?;
            let offset = (address - module.mapping.range.start).checked_add(image.extent.start)?;
            let (module, build_id) = (Some(path.to_string_lossy().into()), image.build_id.clone());
            let place = Frame { module, build_id, offset, ..Frame::default() };
            image.extent.contains(&offset).then_some((image, place))
        })
    }
}

impl Loaded {
    fn new(pid: u32, mapping: &Mapping, executable: &Path) -> Option<Loaded> {
        let (proc, Range { start, end }) = (Proc::ours(), &mapping.range);
        let by_path = proc.in_root(pid, &mapping.path)?;
        let mut listed = mapping.path.clone().into_os_string();
        listed.push(if mapping.deleted { " (deleted)" } else { "" });
        let is_program = executable == listed;
        // Only the first and the last reach a file that has been replaced, and the last is for root.
        let paths = [
            is_program.then(|| proc.path(pid, "exe")),
            (!mapping.deleted).then_some(by_path),
            Some(proc.path(pid, &format!("map_files/{start:x}-{end:x}"))),
        ];
        let paths = paths.into_iter().flatten().collect();
        Some(Loaded { mapping: mapping.clone(), paths, is_program, image: OnceCell::new() })
    }

    fn image(&self) -> Option<&Image> {
        self.image.get_or_init(|| self.paths.iter().find_map(|path| Image::open(path))).as_ref()
    }
}

impl Image {
    fn open(path: &Path) -> Option<Image> {
        let bytes = map(path)?;
        let file = object::File::parse(&*bytes).ok()?;
        let start =
            file.segments().map(|it| it.address().saturating_sub(it.file_range().0)).next()?;
        let end = file.segments().map(|it| it.address().saturating_add(it.size())).max()?;
        let build_id = file.build_id().ok().flatten().map(|id| hexadecimal(id.iter().copied()));
        let (path, debuginfo) = (path.into(), OnceCell::new());
        Some(Image { path, bytes, extent: start..end, build_id, debuginfo })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicU64;

    use super::*;

    static ZEROS: [AtomicU64; 9000] = [const { AtomicU64::new(0) }; 9000];

    #[test]
    fn this_process_has_names_for_its_variables_and_none_for_its_heap() {
        let process = Process::open(std::process::id()).unwrap();
        let (heap, symbols) = (Box::new(0), ProcessSymbols::of(&process, &[]));
        let name = symbols.variable((&raw const ZEROS[8192]).addr() as u64).unwrap();
        assert!(name.ends_with("tests::ZEROS+0x10000"), "{name}");
        assert_eq!(symbols.place((&raw const *heap).addr() as u64), None);
        let code = symbols.frames(map as *const () as u64, |_| false).pop().unwrap();
        assert!(code.function.unwrap().ends_with("debuginfo::map"));
        let export = symbols.export("getpid", |file| file.starts_with("libc.")).unwrap();
        assert_eq!(export.start, libc::getpid as *const () as u64);
    }
}
