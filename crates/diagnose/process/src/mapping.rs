//! The lines of `/proc/PID/maps`.
//!
//! `procfs` refuses the whole list if one path is not UTF-8, and the libraries must be opened by
//! their exact paths.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

/// A range of a process's addresses.
#[derive(Clone, Debug, PartialEq)]
pub struct Mapping {
    /// The addresses.
    pub range: Range<u64>,
    /// Whether the process may write there.
    pub writable: bool,
    /// Whether it holds code.
    pub executable: bool,
    /// Whether no other process sees what is written there.
    pub private: bool,
    /// Where in the file it starts.
    pub offset: u64,
    /// The device's two numbers.
    pub device: (u64, u64),
    /// For a System V segment, this is its id.
    pub inode: u64,
    /// As the process sees it. Empty for anonymous memory.
    pub path: PathBuf,
    /// Whether the file has since been removed or replaced.
    pub deleted: bool,
}

impl Mapping {
    /// The last part of its path.
    pub fn file_name(&self) -> Cow<'_, str> {
        self.path.file_name().unwrap_or_default().to_string_lossy()
    }

    /// Its size in bytes.
    pub fn size(&self) -> u64 {
        self.range.end - self.range.start
    }

    /// Whether the two map the same file or the same shared memory.
    pub fn has_file_of(&self, other: &Mapping) -> bool {
        (self.device, self.inode) == (other.device, other.inode)
    }

    /// The id of the System V segment without a key that it maps, if it does.
    pub fn private_segment(&self) -> Option<i32> {
        self.inode.try_into().ok().filter(|_| self.path.as_os_str() == "/SYSV00000000")
    }

    pub(crate) fn parse(line: &[u8]) -> Option<Mapping> {
        let mut fields = line.splitn(6, |&byte| byte == b' ');
        let mut text = || str::from_utf8(fields.next()?).ok();
        let (range, rights, offset, device, inode) = (text()?, text()?, text()?, text()?, text()?);
        let path = fields.next().unwrap_or_default().trim_ascii_start();
        let deleted = path.strip_suffix(b" (deleted)");
        let pair = |text: &str, between| {
            let (first, second) = text.split_once(between)?;
            Some((hexadecimal(first)?, hexadecimal(second)?))
        };
        Some(Mapping {
            range: pair(range, '-').map(|(start, end)| start..end)?,
            writable: rights.contains('w'),
            executable: rights.contains('x'),
            private: rights.contains('p'),
            offset: hexadecimal(offset)?,
            device: pair(device, ':')?,
            inode: inode.parse().ok()?,
            path: OsStr::from_bytes(deleted.unwrap_or(path)).into(),
            deleted: deleted.is_some(),
        })
    }
}

pub(crate) fn hexadecimal(text: &str) -> Option<u64> {
    u64::from_str_radix(text.trim_start_matches("0x"), 16).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_kept_byte_for_byte() {
        let line = b"7f00-7f80 r-xp 00001000 fe:01 42      /caf\xe9/my lib.so (deleted)";
        let mapping = Mapping::parse(line).unwrap();
        assert_eq!(mapping.path.as_os_str().as_bytes(), b"/caf\xe9/my lib.so");
        assert_eq!((mapping.size(), mapping.offset, mapping.device), (0x80, 0x1000, (0xfe, 1)));
        assert!(mapping.deleted && mapping.executable && mapping.private && !mapping.writable);
        let segment = Mapping::parse(b"10-20 rw-s 00000000 00:01 7 /SYSV00000000 (deleted)");
        assert_eq!(segment.unwrap().private_segment(), Some(7));
    }
}
