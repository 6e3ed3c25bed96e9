//! Reads an executable to tell whether the loader will preload our library into it.

use std::ffi::{CString, OsStr};
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::{fs, iter, mem, ptr};

use object::elf::{DT_SONAME, FileHeader32, FileHeader64};
use object::read::elf::{Dyn, FileHeader, ProgramHeader};
use object::{Endianness, ReadCache, ReadRef};

use super::program;

/// How many `#!` lines the kernel follows, and the file at their end.
const LONGEST_CHAIN: usize = 6;

/// What keeps the preload out of `program`, as a clause; `None` if nothing is known to.
pub fn obstacle(program: &Path) -> Option<String> {
    let path = executable_behind(program);
    let reason = raised_privilege(&path).or_else(|| wrong_linkage(&path))?;
    Some(if path == program {
        format!("{} {reason}", path.display())
    } else {
        format!("{} is run by {}, which {reason}", program.display(), path.display())
    })
}

/// The file at the end of any `#!` lines.
pub(crate) fn executable_behind(program: &Path) -> PathBuf {
    let chain = iter::successors(Some(program.to_owned()), |path| script_interpreter(path));
    chain.take(LONGEST_CHAIN).last().unwrap_or_default()
}

fn script_interpreter(path: &Path) -> Option<PathBuf> {
    let mut head = [0; 256];
    let length = File::open(path).ok()?.read_at(&mut head, 0).ok()?;
    let line = head[..length].strip_prefix(b"#!")?.split(|&byte| byte == b'\n').next()?;
    let mut words = line.split(|byte| b" \t".contains(byte)).filter(|word| !word.is_empty());
    let interpreter = Path::new(OsStr::from_bytes(words.next()?));
    if interpreter.ends_with("env") {
        let name = words.find(|word| !word.starts_with(b"-") && !word.contains(&b'='))?;
        return program::find(OsStr::from_bytes(name));
    }
    Some(interpreter.to_owned()).filter(|path| path.is_file())
}

/// The loader ignores `LD_PRELOAD` in a program that gains privileges as it starts.
fn raised_privilege(path: &Path) -> Option<&'static str> {
    let file = fs::metadata(path).ok()?;
    let name = CString::new(path.as_os_str().as_bytes()).ok()?;
    // SAFETY: the strings outlive the calls, zeros are a valid `statvfs`, and `getxattr` with a
    // size of zero writes nothing.
    let (user, group, mount, capable) = unsafe {
        let mut mount: libc::statvfs = mem::zeroed();
        libc::statvfs(name.as_ptr(), &mut mount);
        let size =
            libc::getxattr(name.as_ptr(), c"security.capability".as_ptr(), ptr::null_mut(), 0);
        (libc::getuid(), libc::getgid(), mount, size > 0)
    };
    if mount.f_flag & libc::ST_NOSUID != 0 {
        None
    } else if file.mode() & libc::S_ISUID != 0 && file.uid() != user {
        Some("is setuid")
    } else if file.mode() & libc::S_ISGID != 0 && file.gid() != group {
        Some("is setgid")
    } else {
        (capable && user != 0).then_some("has file capabilities")
    }
}

/// Whether `path` is an executable for another machine than this one.
pub fn is_foreign(path: &Path) -> bool {
    Linkage::of(path).is_some_and(|linkage| linkage.is_foreign())
}

fn wrong_linkage(path: &Path) -> Option<&'static str> {
    let linkage = Linkage::of(path)?;
    match &linkage.loader {
        _ if linkage.is_foreign() => Some("is built for another architecture"),
        Some(loader) if loader.contains("ld-musl") => Some("uses musl and not glibc"),
        None if !linkage.has_soname => Some("is statically linked"),
        _ => None,
    }
}

/// The instruction set, whether it has 64 bits, and its byte order.
type Machine = (u16, bool, Endianness);

struct Linkage {
    machine: Machine,
    loader: Option<String>,
    /// Tells the loader itself, run as a program, from a static executable.
    has_soname: bool,
}

impl Linkage {
    fn of(path: &Path) -> Option<Self> {
        Self::read(&ReadCache::new(File::open(path).ok()?))
    }

    fn is_foreign(&self) -> bool {
        unsafe extern "C" {
            /// The linker's name for the ELF header of this executable.
            safe static __ehdr_start: [u8; size_of::<FileHeader64<Endianness>>()];
        }
        let ours = &__ehdr_start[..];
        let machine = Self::machine::<FileHeader64<_>>(ours);
        machine.or_else(|| Self::machine::<FileHeader32<_>>(ours)) != Some(self.machine)
    }

    fn machine<'a, H: FileHeader<Endian = Endianness>>(data: impl ReadRef<'a>) -> Option<Machine> {
        let header = H::parse(data).ok()?;
        let order = header.endian().ok()?;
        Some((header.e_machine(order), header.is_type_64(), order))
    }

    fn read<'a>(data: impl ReadRef<'a>) -> Option<Self> {
        Self::read_as::<FileHeader64<_>>(data).or_else(|| Self::read_as::<FileHeader32<_>>(data))
    }

    fn read_as<'a, H: FileHeader<Endian = Endianness>>(data: impl ReadRef<'a>) -> Option<Self> {
        let header = H::parse(data).ok()?;
        let order = header.endian().ok()?;
        let segments = header.program_headers(order, data).ok()?;
        let loader = segments.iter().find_map(|segment| segment.interpreter(order, data).ok()?);
        let dynamic = segments.iter().find_map(|segment| segment.dynamic(order, data).ok()?);
        Some(Self {
            machine: Self::machine::<H>(data)?,
            loader: loader.map(|path| String::from_utf8_lossy(path).into_owned()),
            has_soname: dynamic
                .into_iter()
                .flatten()
                .any(|tag| tag.tag32(order) == Some(DT_SONAME)),
        })
    }
}
