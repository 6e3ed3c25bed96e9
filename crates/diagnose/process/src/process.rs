//! A process that has been opened, to read its memory.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use crate::{Error, Mapping, Proc, Registers, Stat};

/// One program in one process. Its memory can no longer be read once it has started another.
pub struct Process {
    /// As it was when the process was opened.
    pub stat: Stat,
    /// A thread that is alive. The process's own files are empty once its first thread has ended.
    pub via: u32,
    /// In order of their addresses.
    pub mappings: Vec<Mapping>,
    memory: io::Result<File>,
}

impl Process {
    /// `id` is that of the process or of any of its threads. This takes the right to list its
    /// mappings, which is less than [`check_readable`](Self::check_readable) does.
    pub fn open(id: u32) -> Result<Process, Error> {
        let proc = Proc::ours();
        let pid = proc.status(id).map_err(|cause| Error::reading(id, "status", cause))?.process;
        let stat = proc.stat(pid).ok_or(Error::Gone(id))?;
        let (via, mappings) = living_thread(pid)?;
        Ok(Process { stat, via, mappings, memory: File::open(proc.path(via, "mem")) })
    }

    /// Its id.
    pub fn pid(&self) -> u32 {
        self.stat.id
    }

    /// Says whether its memory and its registers can be read, and why not.
    pub fn check_readable(&self) -> Result<(), Error> {
        if let Err(cause) = &self.memory {
            return Err(Error::reading(self.pid(), "mem", cause.kind().into()));
        }
        // A 64-bit process has its stack, at least, beyond 4 GiB.
        match self.mappings.last().is_some_and(|last| last.range.end > 1 << 32) {
            true => Ok(()),
            false => Err(Error::Foreign(self.pid())),
        }
    }

    /// Whether the program that was opened has ended, or has given way to another.
    pub fn is_over(&self) -> bool {
        self.memory.as_ref().is_ok_and(|memory| matches!(memory.read_at(&mut [0], 0), Ok(0)))
    }

    /// Reads its mappings again.
    pub fn refresh(&mut self) -> Result<(), Error> {
        (self.via, self.mappings) = living_thread(self.pid())?;
        Ok(())
    }

    /// `None` while the thread runs or is ready to, and once it has ended.
    pub fn registers(&self, tid: u32) -> Result<Option<Registers>, Error> {
        match Proc::ours().registers(self.pid(), tid) {
            Err(_) if Proc::ours().thread_stat(self.pid(), tid).is_none() => Ok(None),
            read => read.map_err(|cause| Error::reading(self.pid(), "syscall", cause)),
        }
    }

    /// The value that a variable had when the process started, unless it was overwritten since.
    pub fn variable(&self, name: &str) -> Option<String> {
        let all = Proc::ours().read(self.via, "environ").ok()?;
        let value = (all.split(|&byte| byte == 0))
            .find_map(|entry| entry.strip_prefix(name.as_bytes())?.strip_prefix(b"="))?;
        Some(String::from_utf8_lossy(value).into())
    }

    /// The mapping that `address` is in.
    pub fn mapping_at(&self, address: u64) -> Option<&Mapping> {
        let after = self.mappings.partition_point(|mapping| mapping.range.end <= address);
        self.mappings.get(after).filter(|mapping| mapping.range.contains(&address))
    }

    /// As many of `length` bytes at `address` as are mapped.
    pub fn bytes(&self, address: u64, length: usize) -> Vec<u8> {
        // Reading a device's memory may have effects, and a stray pointer can lead anywhere.
        let is_device = |it: &Mapping| {
            it.path.starts_with("/dev") && !it.deleted && !it.path.starts_with("/dev/shm")
        };
        let memory = self.memory.as_ref().ok();
        let memory = memory.filter(|_| !self.mapping_at(address).is_some_and(is_device));
        let mut bytes = vec![0; length];
        let read = memory.and_then(|it| it.read_at(&mut bytes, address).ok());
        bytes.truncate(read.unwrap_or(0));
        bytes
    }

    /// As many of `count` 64-bit words at `address` as are mapped.
    pub fn words(&self, address: u64, count: usize) -> Vec<u64> {
        let bytes = self.bytes(address, count * 8);
        bytes.as_chunks().0.iter().copied().map(u64::from_ne_bytes).collect()
    }

    /// One 64-bit word.
    pub fn word(&self, address: u64) -> Option<u64> {
        self.words(address, 1).pop()
    }

    /// `N` 32-bit words.
    pub fn ints<const N: usize>(&self, address: u64) -> Option<[u32; N]> {
        let bytes = self.bytes(address, N * 4);
        let ints: &[[u8; 4]; N] = bytes.as_chunks().0.try_into().ok()?;
        Some(ints.map(u32::from_ne_bytes))
    }

    /// One 32-bit word.
    pub fn int(&self, address: u64) -> Option<u32> {
        self.ints(address).map(|[int]| int)
    }

    /// The C string at `address`, if it ends within `longest` bytes.
    pub fn string(&self, address: u64, longest: usize) -> Option<String> {
        let bytes = self.bytes(address, longest + 1);
        let end = bytes.iter().position(|&byte| byte == 0)?;
        Some(String::from_utf8_lossy(&bytes[..end]).into())
    }
}

/// The first thread that still has mappings, and those.
fn living_thread(pid: u32) -> Result<(u32, Vec<Mapping>), Error> {
    let threads = Proc::ours().threads(pid);
    for &via in &threads {
        match Proc::ours().mappings(via).map_err(|cause| Error::reading(pid, "maps", cause)) {
            Ok(mappings) if !mappings.is_empty() => return Ok((via, mappings)),
            Err(error @ Error::Denied(_)) => return Err(error),
            _ => {}
        }
    }
    Err(if threads.is_empty() { Error::Gone(pid) } else { Error::NoMemory(pid) })
}
