//! The symbols and source lines of one executable or library.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use addr2line::Loader;
use memmap2::Mmap;
use object::{Object, ObjectSection, ObjectSymbol, SymbolKind};

use crate::Frame;

const DEBUG_ROOT: &str = "/usr/lib/debug";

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
pub struct Debuginfo {
    /// In order of their starts. The loader's own lookup takes the nearest symbol whatever its
    /// size, which in a stripped library names the wrong function.
    symbols: Vec<Symbol>,
    /// The file with the source lines. Those can take long to read, so that is left until they are wanted.
    lines_file: PathBuf,
    lines: OnceCell<Option<Loader>>,
}

impl Debuginfo {
    /// Reads the module at `path`, and its debug file from the system's folders or from these.
    pub fn open(path: &Path, debug_folders: &[PathBuf]) -> Option<Debuginfo> {
        let bytes = map(path)?;
        let file = object::File::parse(&*bytes).ok()?;
        let separate = separate_file(path, &file, debug_folders);
        let mut symbols = symbols_of(&file);
        if let Some(bytes) = separate.as_deref().and_then(map) {
            symbols.extend(object::File::parse(&*bytes).iter().flat_map(symbols_of));
        }
        // Of several names for one thing, the last is used: the shortest is seldom an alias.
        symbols.sort_by_key(|symbol| (symbol.start, std::cmp::Reverse(symbol.name.len())));
        let lines_file = separate.unwrap_or_else(|| path.into());
        Some(Debuginfo { symbols, lines_file, lines: OnceCell::new() })
    }

    fn symbol(&self, address: u64) -> Option<&Symbol> {
        let before =
            &self.symbols[..self.symbols.partition_point(|symbol| symbol.start <= address)];
        before.last().filter(|symbol| address - symbol.start < symbol.size)
    }

    /// The variable that `address` is in, with the offset into it if there is one.
    pub fn variable(&self, address: u64) -> Option<String> {
        let symbol = self.symbol(address)?;
        let name = demangle(&symbol.name);
        Some(match address - symbol.start {
            0 => name,
            offset => format!("{name}+{offset:#x}"),
        })
    }

    /// Fills in the function of `bare` from the symbols alone.
    pub fn function(&self, bare: Frame) -> Frame {
        Frame { function: self.symbol(bare.offset).map(|symbol| demangle(&symbol.name)), ..bare }
    }

    /// Fills in `bare`, once for each function that is active there.
    pub fn frames(&self, bare: Frame) -> Vec<Frame> {
        let mut frames = Vec::new();
        let load = || Loader::new_with_sup(&self.lines_file, supplement(&self.lines_file)).ok();
        let lines = self.lines.get_or_init(load).as_ref();
        if let Some(mut found) = lines.and_then(|l| l.find_frames(bare.offset).ok()) {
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

pub(crate) fn map(path: &Path) -> Option<Mmap> {
    // To open a pipe would be to wait for its writer.
    let path = Some(path).filter(|path| path.is_file())?;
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

/// Bytes as a build id is written.
pub fn hexadecimal(bytes: impl IntoIterator<Item = u8>) -> String {
    bytes.into_iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The build id of the file at `path`.
pub fn build_id(path: &Path) -> Option<String> {
    let bytes = map(path)?;
    Some(hexadecimal(object::File::parse(&*bytes).ok()?.build_id().ok()??.iter().copied()))
}

/// Where a debug file may be: by its build id, or in one of the user's folders by its name.
pub fn debug_files(id: Option<&str>, name: Option<&OsStr>, folders: &[PathBuf]) -> Vec<PathBuf> {
    let id = id.filter(|id| id.bytes().all(|digit| digit.is_ascii_hexdigit()));
    let by_id =
        id.and_then(|id| id.split_at_checked(2)).map(|(a, b)| format!(".build-id/{a}/{b}.debug"));
    let roots = folders.iter().map(PathBuf::as_path).chain([Path::new(DEBUG_ROOT)]);
    let mut paths: Vec<_> = roots.filter_map(|root| Some(root.join(by_id.as_ref()?))).collect();
    for path in folders.iter().filter_map(|folder| Some(folder.join(name?))) {
        paths.extend([path.with_added_extension("debug"), path]);
    }
    paths
}

/// The file that the debugging information was split off into, in the places where gdb looks.
fn separate_file(path: &Path, file: &object::File<'_>, folders: &[PathBuf]) -> Option<PathBuf> {
    if file.section_by_name(".debug_info").is_some_and(|section| section.size() != 0) {
        return None;
    }
    let id = build_id(path);
    let mut candidates = debug_files(id.as_deref(), id.as_ref().and(path.file_name()), folders);
    if let Ok(Some((name, _))) = file.gnu_debuglink()
        && let Some(folder) = path.canonicalize().ok().and_then(|it| Some(it.parent()?.to_owned()))
    {
        let mirrored = Path::new(DEBUG_ROOT).join(folder.strip_prefix("/").ok()?);
        let beside = [folder.join(".debug"), folder, mirrored];
        candidates.extend(beside.iter().chain(folders).map(|it| it.join(OsStr::from_bytes(name))));
    }
    candidates.into_iter().find(|other| other.is_file() && build_id(other) == id)
}

/// The file into which `dwz` has moved what several files have in common.
fn supplement(path: &Path) -> Option<PathBuf> {
    let bytes = map(path)?;
    let (name, _) = object::File::parse(&*bytes).ok()?.gnu_debugaltlink().ok()??;
    Some(path.canonicalize().ok()?.with_file_name(OsStr::from_bytes(name)))
        .filter(|it| it.is_file())
}
