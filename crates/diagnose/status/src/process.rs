//! The files of a process in `/proc`.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use crate::Error;

pub struct Process {
    pub pid: u32,
    pub name: String,
    /// A thread that is alive. The process's own files are empty once its first thread has ended.
    pub via: u32,
    /// In order of their addresses.
    pub mappings: Vec<Mapping>,
    memory: io::Result<File>,
}

pub struct Mapping {
    pub range: Range<u64>,
    pub writable: bool,
    pub executable: bool,
    pub private: bool,
    pub offset: u64,
    /// Empty for anonymous memory.
    pub path: String,
    /// Whether the file has since been removed or replaced.
    pub deleted: bool,
}

/// What `/proc/PID/task/TID/status` says.
pub struct Task {
    pub name: String,
    /// Its id as the process knows it, which differs from ours in a container.
    pub own_id: u32,
    /// The kernel's letter: `R` for running, `T` for stopped and so on.
    pub state: char,
    /// How often it has left a core.
    pub switches: u64,
    process: u32,
}

/// The registers of a thread that is not running.
#[derive(Clone, Copy, PartialEq)]
pub struct Registers {
    /// The system call that it is in, if any.
    pub call: Option<(i64, [u64; 6])>,
    pub sp: u64,
    pub pc: u64,
}

impl Process {
    pub fn open(id: u32) -> Result<Process, Error> {
        let failed = |file| move |cause| Error::reading(id, file, cause);
        let pid = Task::read(&format!("/proc/{id}")).map_err(failed("status"))?.process;
        let name = Task::read(&format!("/proc/{pid}")).map_err(failed("status"))?.name;
        for via in thread_ids(pid)? {
            let maps = match fs::read(format!("/proc/{via}/maps")).map_err(failed("maps")) {
                Ok(maps) if !maps.is_empty() => maps,
                Err(error @ Error::Denied(_)) => return Err(error),
                _ => continue,
            };
            let mappings = String::from_utf8_lossy(&maps).lines().filter_map(mapping).collect();
            let memory = File::open(format!("/proc/{via}/mem"));
            return Ok(Process { pid, name, via, mappings, memory });
        }
        Err(Error::NoMemory(pid))
    }

    /// Reading the memory takes more right than listing the mappings does.
    pub fn check_readable(&self) -> Result<(), Error> {
        if let Err(cause) = &self.memory {
            return Err(Error::reading(self.pid, "mem", cause.kind().into()));
        }
        // A 64-bit process has its stack, at least, beyond 4 GiB.
        match self.mappings.last().is_some_and(|last| last.range.end > 1 << 32) {
            true => Ok(()),
            false => Err(Error::Foreign(self.pid)),
        }
    }

    pub fn thread_ids(&self) -> Result<Vec<u32>, Error> {
        thread_ids(self.pid)
    }

    /// `None` once the thread has ended.
    pub fn task(&self, tid: u32) -> Option<Task> {
        let task = Task::read(&format!("/proc/{}/task/{tid}", self.pid)).ok()?;
        (!"ZX".contains(task.state)).then_some(task)
    }

    /// `None` while the thread runs or is ready to, and once it has ended.
    pub fn registers(&self, tid: u32) -> Result<Option<Registers>, Error> {
        match fs::read_to_string(format!("/proc/{}/task/{tid}/syscall", self.pid)) {
            Ok(line) => Ok(registers(&line)),
            Err(_) if self.task(tid).is_none() => Ok(None),
            Err(cause) => Err(Error::reading(self.pid, "syscall", cause)),
        }
    }

    /// The value that a variable had when the process started, unless it was overwritten since.
    pub fn variable(&self, name: &str) -> Option<String> {
        let all = fs::read(format!("/proc/{}/environ", self.via)).ok()?;
        let value = (all.split(|&byte| byte == 0))
            .find_map(|entry| entry.strip_prefix(name.as_bytes())?.strip_prefix(b"="))?;
        Some(String::from_utf8_lossy(value).into())
    }

    pub fn mapping_at(&self, address: u64) -> Option<&Mapping> {
        let after = self.mappings.partition_point(|mapping| mapping.range.end <= address);
        self.mappings.get(after).filter(|mapping| mapping.range.contains(&address))
    }

    /// As many of `length` bytes at `address` as are mapped.
    pub fn bytes(&self, address: u64, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        let read = self.memory.as_ref().ok().and_then(|it| it.read_at(&mut bytes, address).ok());
        bytes.truncate(read.unwrap_or(0));
        bytes
    }

    /// As many of `count` 64-bit words at `address` as are mapped.
    pub fn words(&self, address: u64, count: usize) -> Vec<u64> {
        let bytes = self.bytes(address, count * 8);
        bytes.as_chunks().0.iter().copied().map(u64::from_ne_bytes).collect()
    }

    pub fn word(&self, address: u64) -> Option<u64> {
        self.words(address, 1).pop()
    }

    /// `N` 32-bit words.
    pub fn ints<const N: usize>(&self, address: u64) -> Option<[u32; N]> {
        let bytes = self.bytes(address, N * 4);
        let ints: &[[u8; 4]; N] = bytes.as_chunks().0.try_into().ok()?;
        Some(ints.map(u32::from_ne_bytes))
    }
}

impl Mapping {
    pub fn file_name(&self) -> &str {
        file_name(&self.path)
    }
}

pub fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

impl Task {
    fn read(folder: &str) -> io::Result<Task> {
        let text = fs::read(format!("{folder}/status"))?;
        Task::parse(&String::from_utf8_lossy(&text)).ok_or(io::ErrorKind::InvalidData.into())
    }

    fn parse(text: &str) -> Option<Task> {
        let field = |name| text.lines().find_map(|it| it.strip_prefix(name)?.strip_prefix(":\t"));
        let count = |name| field(name).and_then(|count| count.parse().ok()).unwrap_or(0u64);
        Some(Task {
            name: field("Name")?.into(),
            own_id: field("NSpid").or(field("Pid"))?.rsplit('\t').next()?.parse().ok()?,
            state: field("State")?.chars().next()?,
            switches: count("voluntary_ctxt_switches") + count("nonvoluntary_ctxt_switches"),
            process: field("Tgid")?.parse().ok()?,
        })
    }
}

fn thread_ids(pid: u32) -> Result<Vec<u32>, Error> {
    let entries = fs::read_dir(format!("/proc/{pid}/task"));
    let entries = entries.map_err(|cause| Error::reading(pid, "task", cause))?.flatten();
    Ok(entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect())
}

fn hex(text: &str) -> Option<u64> {
    u64::from_str_radix(text.trim_start_matches("0x"), 16).ok()
}

fn mapping(line: &str) -> Option<Mapping> {
    let mut fields = line.splitn(6, ' ');
    let (start, end) = fields.next()?.split_once('-')?;
    let (rights, offset) = (fields.next()?, hex(fields.next()?)?);
    let path = fields.nth(2).unwrap_or_default().trim_start();
    let deleted = path.strip_suffix(" (deleted)");
    Some(Mapping {
        range: hex(start)?..hex(end)?,
        writable: rights.contains('w'),
        executable: rights.contains('x'),
        private: rights.contains('p'),
        offset,
        path: deleted.unwrap_or(path).into(),
        deleted: deleted.is_some(),
    })
}

/// The line is `running`, or the call's number, its arguments unless that is -1, sp and pc.
fn registers(line: &str) -> Option<Registers> {
    let mut fields = line.split_whitespace();
    let number = fields.next()?.parse().ok()?;
    let values: Vec<u64> = fields.map(hex).collect::<Option<_>>()?;
    let (arguments, &[sp, pc]) = values.split_last_chunk()?;
    Some(Registers { call: arguments.try_into().ok().map(|arguments| (number, arguments)), sp, pc })
}
