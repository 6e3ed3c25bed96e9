//! How a library that the executable carries gets a path that the loader can open.

use std::ffi::CString;
use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{env, ptr};

use anyhow::{Context, Result};

use super::trust;

/// The file names of the libraries that the command carries.
const OURS: &[&str] = &["liblocks_preload.so", "liblocks_profile.so"];

/// A shared library that this executable carries.
pub struct Library {
    /// Its file name.
    pub file: &'static str,
    /// Its contents.
    pub bytes: &'static [u8],
    /// Tells builds apart, so that several can share a cache.
    pub digest: &'static str,
}

/// Where the loader finds a library.
pub(super) struct Location {
    pub path: PathBuf,
    /// What the user should know about that place.
    pub drawback: Option<String>,
}

impl From<PathBuf> for Location {
    fn from(path: PathBuf) -> Self {
        Location { path, drawback: None }
    }
}

/// Whether an entry of `LD_PRELOAD` is some version of a library that we carry.
pub fn is_ours(entry: &Path) -> bool {
    let target = fs::read_link(entry).unwrap_or_default();
    OURS.iter().any(|file| {
        entry.ends_with(file)
            || target.ends_with(file)
            || target.as_os_str() == &*format!("/memfd:{file} (deleted)")
    })
}

impl Library {
    /// A path to these very bytes that no other user can redirect.
    pub(super) fn locate(&self) -> Result<Location> {
        match self.installed() {
            Some(path) => Ok(path.into()),
            None => self.unpack(&caches()),
        }
    }

    fn installed(&self) -> Option<PathBuf> {
        let executable = env::current_exe().ok()?;
        [".", "../lib", "../lib64"]
            .iter()
            .filter_map(|dir| executable.with_file_name(dir).join(self.file).canonicalize().ok())
            .find(|path| suits_children(path) && self.is_at(path))
    }

    fn unpack(&self, caches: &[Cache]) -> Result<Location> {
        // The limit covers files in memory too, so only an earlier copy will do.
        if let Err(error) = self.fits_size_limit() {
            let copy = |cache: &Cache| {
                let base = cache.base.canonicalize().ok()?;
                Some(base.join(&cache.name).join(self.digest).join(self.file))
            };
            let advice = "Run `locks` once without the limit, or install it with its libraries";
            return (caches.iter().filter_map(copy).find(|path| self.is_at(path)))
                .map(Location::from)
                .with_context(|| format!("cannot unpack {}: {error}. {advice}", self.file));
        }
        let mut refusals = Vec::new();
        for cache in caches {
            match self.unpack_into(cache) {
                Ok(path) => return Ok(path.into()),
                Err(error) => refusals.push(format!("\n  {}: {error}", cache.base.display())),
            }
        }
        let trouble = format!("no directory can hold {}:{}\n", self.file, refusals.concat());
        let path = self.unpack_into_memory().with_context(|| format!("{trouble}nor can memory"))?;
        let drawback = format!(
            "{trouble}It is loaded from memory, so a child process that closes its descriptors \
             runs without it. Set XDG_CACHE_HOME to a directory of your own."
        );
        Ok(Location { path, drawback: Some(drawback) })
    }

    fn unpack_into(&self, cache: &Cache) -> io::Result<PathBuf> {
        fits_ld_preload(&cache.base)?;
        let base = trust::resolve_or_create(&cache.base)?;
        fits_ld_preload(&base)?;
        let directory =
            trust::subdirectory(&trust::subdirectory(&base, &cache.name)?, self.digest)?;
        let path = directory.join(self.file);
        if !self.is_at(&path) {
            // The name only ever points at a whole file, however many first runs race, and a
            // program that has mapped the old file keeps it.
            let mut copy = tempfile::NamedTempFile::new_in(&directory)?;
            copy.write_all(self.bytes)?;
            // A network file system reports a full disk no earlier than this.
            copy.as_file().sync_data()?;
            copy.as_file().set_permissions(Permissions::from_mode(0o644))?;
            can_execute(copy.as_file())?;
            copy.persist(&path)?;
        }
        Ok(path)
    }

    /// A write beyond the limit on a file's size would not fail, but kill us with SIGXFSZ.
    fn fits_size_limit(&self) -> io::Result<()> {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: the call only fills in `limit`.
        unsafe { libc::getrlimit(libc::RLIMIT_FSIZE, &mut limit) };
        let (size, limit) = (self.bytes.len(), limit.rlim_cur);
        if size as libc::rlim_t > limit {
            let message = format!("it has {size} bytes, and `ulimit -f` allows a file {limit}");
            return Err(io::Error::other(message));
        }
        Ok(())
    }

    /// The last resort: a sealed file in memory, on a descriptor that programs inherit.
    fn unpack_into_memory(&self) -> io::Result<PathBuf> {
        /// Clear of the numbers that shells and socket activation hand out.
        const LOWEST_DESCRIPTOR: libc::c_int = 200;
        let checked =
            |result| if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) };
        let name = CString::new(self.file)?;
        let flags = libc::MFD_ALLOW_SEALING | libc::MFD_CLOEXEC;
        // SAFETY: `name` is a C string, and nothing else owns the new descriptor.
        let mut file = unsafe {
            // glibc has no wrapper before 2.27.
            let descriptor = libc::syscall(libc::SYS_memfd_create, name.as_ptr(), flags);
            File::from_raw_fd(checked(descriptor as libc::c_int)?)
        };
        file.write_all(self.bytes)?;
        let seals = libc::F_SEAL_WRITE | libc::F_SEAL_GROW | libc::F_SEAL_SHRINK;
        // SAFETY: both requests take an integer, and the descriptor is open.
        let inherited = unsafe {
            checked(libc::fcntl(file.as_raw_fd(), libc::F_ADD_SEALS, seals))?;
            checked(libc::fcntl(file.as_raw_fd(), libc::F_DUPFD, LOWEST_DESCRIPTOR))?
        };
        let path = PathBuf::from(format!("/proc/self/fd/{inherited}"));
        can_execute(&File::open(&path)?)?;
        Ok(path)
    }

    /// Whether `path` holds this library, in a way that is safe and possible to preload.
    fn is_at(&self, path: &Path) -> bool {
        let compare = || {
            fits_ld_preload(path)?;
            trust::check(path)?;
            if fs::metadata(path)?.len() != self.bytes.len() as u64 {
                return Ok(false);
            }
            let (mut file, mut contents) = (File::open(path)?, Vec::new());
            can_execute(&file)?;
            file.read_to_end(&mut contents)?;
            io::Result::Ok(contents == self.bytes)
        };
        compare().unwrap_or(false)
    }
}

/// A directory `name` of ours, in a directory `base` that others may share.
struct Cache {
    base: PathBuf,
    name: String,
}

/// The places to unpack to, best first.
fn caches() -> Vec<Cache> {
    let var = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let own = [
        var("XDG_CACHE_HOME"),
        (trust::user() == 0).then(|| "/var/cache".into()),
        var("HOME").filter(|home| home.is_dir()).map(|home| home.join(".cache")),
    ];
    let temporary = [var("XDG_RUNTIME_DIR"), var("TMPDIR")].into_iter().flatten();
    let shared = temporary.chain(["/var/tmp", "/tmp", "/dev/shm"].map(PathBuf::from));

    let own = own.into_iter().flatten().map(|base| Cache { base, name: "locks".into() });
    let shared = shared.map(|base| Cache { base, name: format!("locks-{}", trust::user()) });
    let mut caches: Vec<_> = own.chain(shared).collect();
    caches.sort_by_cached_key(|cache| !suits_children(&cache.base));
    caches
}

/// Root's children may become any user, and must still be able to open the library.
fn suits_children(path: &Path) -> bool {
    trust::user() != 0 || trust::is_open_to_all(path)
}

/// The loader splits `LD_PRELOAD` at spaces and colons and expands `$LIB`, and has no escapes.
fn fits_ld_preload(path: &Path) -> io::Result<()> {
    if path.as_os_str().as_bytes().iter().any(|byte| b" :$".contains(byte)) {
        return Err(io::Error::other("LD_PRELOAD cannot hold a space, a colon or a dollar sign"));
    }
    Ok(())
}

/// Maps `file` as the loader will, which a `noexec` mount or a security policy may forbid.
fn can_execute(file: &File) -> io::Result<()> {
    let protection = libc::PROT_READ | libc::PROT_EXEC;
    // SAFETY: the kernel picks a free address, and the mapping is removed without being used.
    unsafe {
        let page =
            libc::mmap(ptr::null_mut(), 1, protection, libc::MAP_PRIVATE, file.as_raw_fd(), 0);
        if page == libc::MAP_FAILED {
            return Err(io::Error::other("code cannot be loaded from there (mounted noexec?)"));
        }
        libc::munmap(page, 1);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::{chown, symlink};
    use std::process::Command;

    use super::*;

    static SAMPLE: Library = Library { file: "libsample.so", bytes: b"sample", digest: "1234" };

    fn cache(base: &Path) -> Cache {
        Cache { base: base.into(), name: "locks".into() }
    }

    /// Why a cache is refused after `spoil` has had its way with the empty base directory.
    fn refusal(spoil: impl FnOnce(&Path)) -> String {
        let base = tempfile::tempdir().unwrap();
        spoil(base.path());
        SAMPLE.unpack_into(&cache(base.path())).unwrap_err().to_string()
    }

    fn set_mode(path: &Path, mode: u32) {
        fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
    }

    #[test]
    fn a_directory_that_others_control_is_refused() {
        assert!(refusal(|base| set_mode(base, 0o777)).contains("writable by other users"));
        assert!(refusal(|base| set_mode(base, 0o775)).contains("writable by other users"));
        assert!(refusal(|base| symlink(base, base.join("locks")).unwrap()).contains("link"));
        if trust::user() == 0 {
            let give_away = |base: &Path| chown(base, Some(4321), None).unwrap();
            assert!(refusal(give_away).contains("another user"));
        }
    }

    #[test]
    fn a_sticky_directory_is_accepted() {
        let base = tempfile::tempdir().unwrap();
        set_mode(base.path(), 0o1777);
        assert!(SAMPLE.is_at(&SAMPLE.unpack_into(&cache(base.path())).unwrap()));
    }

    #[test]
    fn a_copy_that_others_can_write_is_replaced() {
        let base = tempfile::tempdir().unwrap();
        let path = SAMPLE.unpack_into(&cache(base.path())).unwrap();
        set_mode(&path, 0o666);
        SAMPLE.unpack_into(&cache(base.path())).unwrap();
        assert_eq!(fs::metadata(path).unwrap().permissions().mode() & 0o777, 0o644);
    }

    #[test]
    fn unusable_caches_are_passed_over() {
        let root = tempfile::tempdir().unwrap();
        fs::write(root.path().join("file"), "").unwrap();
        let caches =
            ["a b", "a:b", "$LIB", "file", "new/good"].map(|n| cache(&root.path().join(n)));
        let path = SAMPLE.unpack(&caches).unwrap().path;
        assert!(path.ends_with("new/good/locks/1234/libsample.so"), "{path:?}");
    }

    #[test]
    fn without_any_cache_a_child_reads_the_library_from_memory() {
        let library = Library { file: OURS[0], ..SAMPLE };
        let Location { path, drawback } = library.unpack(&[]).unwrap();
        assert!(drawback.unwrap().contains("from memory"));
        assert!(is_ours(&path));
        assert!(Command::new("cat").arg(&path).output().unwrap().stdout == library.bytes);
        assert!(fs::write(&path, "other").is_err());
    }
}
