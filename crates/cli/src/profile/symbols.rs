//! Names and source lines for the places that the processes recorded.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;

use addr2line::Loader;
use locks_profile_layout::{Module, Place, Region};
use memmap2::Mmap;
use object::{Object, ObjectSection, ObjectSymbol, SymbolKind};

use super::saved::Frame;
use crate::output::warn;

const DEBUG_ROOT: &str = "/usr/lib/debug";

/// Looks places up, and numbers the frames that it finds.
pub struct Symbols<'a> {
    region: &'a Region,
    files: HashMap<u32, Debuginfo>,
    places: HashMap<Place, Vec<usize>>,
    pub frames: Vec<Frame>,
}

impl<'a> Symbols<'a> {
    pub fn new(region: &'a Region) -> Self {
        Symbols { region, files: HashMap::new(), places: HashMap::new(), frames: Vec::new() }
    }

    /// The path of a module, unless that is zero.
    pub fn path(&self, module: u32) -> Option<String> {
        let path =
            || path_of(self.region.modules.entries.get(module)).to_string_lossy().into_owned();
        (module != 0).then(path)
    }

    pub fn is_libc(&self, module: u32) -> bool {
        self.path(module).is_some_and(|path| path.ends_with("/libc.so.6"))
    }

    fn file(&mut self, module: u32) -> &Debuginfo {
        let load = || match module {
            0 => Debuginfo::default(),
            _ => Debuginfo::of(self.region.modules.entries.get(module)).unwrap_or_default(),
        };
        self.files.entry(module).or_insert_with(load)
    }

    /// The variable that a place is in, with the offset into it if there is one.
    pub fn variable(&mut self, place: Place) -> Option<String> {
        let symbol = self.file(place.module()).symbol(place.offset())?;
        let name = demangle(&symbol.name);
        Some(match place.offset() - symbol.start {
            0 => name,
            offset => format!("{name}+{offset:#x}"),
        })
    }

    /// The frames of the call at `place`: inlined functions first, then the one that holds them.
    pub fn frames_at(&mut self, place: Place) -> Vec<usize> {
        if !self.places.contains_key(&place) {
            let (module, offset) = (self.path(place.module()), place.offset());
            let found =
                self.file(place.module()).frames(Frame { module, offset, ..Frame::default() });
            let first = self.frames.len();
            self.frames.extend(found);
            self.places.insert(place, (first..self.frames.len()).collect());
        }
        self.places[&place].clone()
    }
}

fn path_of(module: &Module) -> PathBuf {
    let bytes = module.path.iter().map(|byte| byte.load(Relaxed)).take_while(|&byte| byte != 0);
    PathBuf::from(OsString::from_vec(bytes.collect())).components().collect()
}

fn demangle(name: &str) -> String {
    // A C function called `f` is not the mangled form of `float`.
    let mangled = name.starts_with("_Z") || name.starts_with("_R");
    if mangled { addr2line::demangle_auto(Cow::from(name), None).into() } else { name.into() }
}

struct Symbol {
    start: u64,
    size: u64,
    name: String,
}

/// What is known about one module.
#[derive(Default)]
struct Debuginfo {
    /// In order of their starts. The loader's own lookup takes the nearest symbol whatever its
    /// size, which in a stripped library names the wrong function.
    symbols: Vec<Symbol>,
    lines: Option<Loader>,
}

impl Debuginfo {
    fn of(module: &Module) -> Option<Debuginfo> {
        let path = path_of(module);
        let unchanged = path.metadata().is_ok_and(|file| {
            let modified = file.mtime().wrapping_mul(1_000_000_000).wrapping_add(file.mtime_nsec());
            let then = (module.inode.get(), module.modified.get());
            file.is_file() && (then.0 == 0 || then == (file.ino(), modified as u64))
        });
        if !unchanged {
            if module.inode.get() != 0 {
                let path = super::words::printable(&path.to_string_lossy());
                warn(format_args!("{path} has changed or gone, so it is shown without names"));
            }
            return None;
        }
        let bytes = map(&path)?;
        let file = object::File::parse(&*bytes).ok()?;
        let separate = separate_file(&path, &file);
        let mut symbols = symbols_of(&file);
        if let Some(bytes) = separate.as_deref().and_then(map) {
            symbols.extend(object::File::parse(&*bytes).iter().flat_map(symbols_of));
        }
        // Of several names for one thing, the last is used: the shortest is seldom an alias.
        symbols.sort_by_key(|symbol| (symbol.start, std::cmp::Reverse(symbol.name.len())));
        let lines = separate.unwrap_or(path);
        Some(Debuginfo { symbols, lines: Loader::new_with_sup(&lines, supplement(&lines)).ok() })
    }

    fn symbol(&self, address: u64) -> Option<&Symbol> {
        let before =
            &self.symbols[..self.symbols.partition_point(|symbol| symbol.start <= address)];
        before.last().filter(|symbol| address - symbol.start < symbol.size)
    }

    /// Fills in `bare`, once for each function that is active there.
    fn frames(&self, bare: Frame) -> Vec<Frame> {
        let mut frames = Vec::new();
        if let Some(mut found) = self.lines.as_ref().and_then(|l| l.find_frames(bare.offset).ok()) {
            while let Ok(Some(addr2line::Frame { function, location, .. })) = found.next() {
                frames.push(Frame {
                    function: function.and_then(|name| Some(demangle(&name.raw_name().ok()?))),
                    file: location.as_ref().and_then(|at| at.file).map(String::from),
                    line: location.and_then(|at| at.line),
                    ..bare.clone()
                });
            }
        }
        let mut outermost = frames.pop().unwrap_or(bare);
        // The debugging information gives a static C++ function no more than its bare name.
        let better =
            |symbol: &&Symbol| outermost.function.is_none() || symbol.name.starts_with("_Z");
        if let Some(symbol) = self.symbol(outermost.offset).filter(better) {
            outermost.function = Some(demangle(&symbol.name));
        }
        frames.push(outermost);
        frames
    }
}

fn map(path: &Path) -> Option<Mmap> {
    // SAFETY: as for every reader of executables, the file is not rewritten in place meanwhile.
    unsafe { Mmap::map(&File::open(path).ok()?) }.ok()
}

fn symbols_of(file: &object::File<'_>) -> Vec<Symbol> {
    let is_placed = |symbol: &object::Symbol<'_, '_>| {
        matches!(symbol.kind(), SymbolKind::Text | SymbolKind::Data) && symbol.size() != 0
    };
    let own = |symbol: object::Symbol<'_, '_>| {
        let name = symbol.name().ok()?.split('@').next()?.into();
        Some(Symbol { start: symbol.address(), size: symbol.size(), name })
    };
    file.symbols().chain(file.dynamic_symbols()).filter(is_placed).filter_map(own).collect()
}

/// The file that the debugging information was split off into, in the places where gdb looks.
fn separate_file(path: &Path, file: &object::File<'_>) -> Option<PathBuf> {
    if file.section_by_name(".debug_info").is_some_and(|section| section.size() != 0) {
        return None;
    }
    let id = file.build_id().ok().flatten();
    let mut candidates = Vec::new();
    if let Some([first, rest @ ..]) = id {
        let rest: String = rest.iter().map(|byte| format!("{byte:02x}")).collect();
        candidates.push(format!("{DEBUG_ROOT}/.build-id/{first:02x}/{rest}.debug").into());
    }
    if let Ok(Some((name, _))) = file.gnu_debuglink() {
        let folder = path.canonicalize().ok()?.parent()?.to_owned();
        let mirrored = Path::new(DEBUG_ROOT).join(folder.strip_prefix("/").ok()?);
        let folders = [folder.join(".debug"), folder, mirrored];
        candidates.extend(folders.map(|folder| folder.join(OsStr::from_bytes(name))));
    }
    let same_build = |bytes: Mmap| {
        object::File::parse(&*bytes).is_ok_and(|other| other.build_id().ok().flatten() == id)
    };
    candidates
        .into_iter()
        .find(|other: &PathBuf| other.is_file() && map(other).is_some_and(same_build))
}

/// The file into which `dwz` has moved what several files have in common.
fn supplement(path: &Path) -> Option<PathBuf> {
    let bytes = map(path)?;
    let (name, _) = object::File::parse(&*bytes).ok()?.gnu_debugaltlink().ok()??;
    Some(path.canonicalize().ok()?.with_file_name(OsStr::from_bytes(name)))
        .filter(|it| it.is_file())
}
