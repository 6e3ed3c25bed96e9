//! What a thread is doing, by the system call that it is in.

use std::io;

use procfs_core::FromRead;
use procfs_core::process::Schedstat;

use crate::Proc;
use crate::mapping::hexadecimal;

/// The registers of a thread that is not running.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Registers {
    /// The number and the arguments of the system call that it is in, if any.
    pub call: Option<(libc::c_long, [u64; 6])>,
    /// The stack pointer.
    pub sp: u64,
    /// The program counter.
    pub pc: u64,
}

/// The arguments of a `futex` call that sleeps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Futex {
    /// The address of the word.
    pub address: u64,
    /// The value that the word had to have.
    pub expected: u32,
    /// The operation, without its flags.
    pub operation: i32,
    /// Whether only the process's own threads can wake it.
    pub private: bool,
    /// Whether it has a deadline.
    pub timed: bool,
}

/// What a thread is doing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Doing {
    /// It runs, or is ready to.
    Running,
    /// It sleeps on a futex.
    Futex {
        /// The value that the word had to have.
        value: u32,
        /// Whether the call was the kind that works between processes.
        shared: bool,
    },
    /// It sleeps in an event loop.
    Polling,
    /// It sleeps in any other call.
    Sleeping,
    /// We may not ask.
    Unknown,
}

/// Two of these are equal if the thread slept from the one to the other.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Progress {
    /// How often it has had a core.
    pub runs: u64,
    /// Its CPU time.
    pub cpu_ns: u64,
}

impl Registers {
    /// The line is `running`, or the call's number, its arguments unless that is -1, sp and pc.
    /// `procfs` takes the form without arguments for an error.
    fn parse(line: &str) -> Option<Registers> {
        let mut fields = line.split_whitespace();
        let number = fields.next()?.parse().ok()?;
        let values: Vec<u64> = fields.map(hexadecimal).collect::<Option<_>>()?;
        let (arguments, &[sp, pc]) = values.split_last_chunk()?;
        Some(Registers { call: arguments.try_into().ok().map(|it| (number, it)), sp, pc })
    }

    /// The futex that it sleeps on.
    pub fn futex(&self) -> Option<Futex> {
        let (_, [address, flags, expected, timeout, ..]) = self.call?;
        // A timed wait that was stopped goes on as `restart_syscall`, with the same registers. So
        // does a sleep, whose first argument is a clock.
        let is_futex = self.is_in(&[libc::SYS_futex])
            || self.is_in(&[libc::SYS_restart_syscall]) && address > 0xffff && timeout != 0;
        let operation = flags as i32 & libc::FUTEX_CMD_MASK;
        let futex = Futex {
            address,
            expected: expected as u32,
            operation,
            private: flags as i32 & libc::FUTEX_PRIVATE_FLAG != 0,
            timed: timeout != 0,
        };
        let waits = [libc::FUTEX_WAIT, libc::FUTEX_WAIT_BITSET].contains(&operation);
        (is_futex && (waits || futex.inherits_priority())).then_some(futex)
    }

    /// Whether it sleeps in an event loop.
    pub fn is_polling(&self) -> bool {
        #[cfg(target_arch = "x86_64")]
        if self.is_in(&[libc::SYS_epoll_wait]) {
            return true;
        }
        self.is_in(&[libc::SYS_epoll_pwait, libc::SYS_epoll_pwait2])
    }

    /// Whether it is in one of these system calls.
    pub fn is_in(&self, calls: &[libc::c_long]) -> bool {
        self.call.is_some_and(|(number, _)| calls.contains(&number))
    }
}

impl Futex {
    /// Whether it takes a priority-inheritance lock, whose word holds the owner's id.
    pub fn inherits_priority(&self) -> bool {
        [libc::FUTEX_LOCK_PI, libc::FUTEX_LOCK_PI2].contains(&self.operation)
    }
}

impl Proc {
    /// `None` while the thread runs or is ready to. This takes the right to trace it.
    pub fn registers(&self, pid: u32, thread: u32) -> io::Result<Option<Registers>> {
        let line = self.read(pid, &format!("task/{thread}/syscall"))?;
        Ok(Registers::parse(&String::from_utf8_lossy(&line)))
    }

    /// `None` once the thread has gone.
    pub fn progress(&self, pid: u32, thread: u32) -> Option<Progress> {
        let line = self.read(pid, &format!("task/{thread}/schedstat")).unwrap_or_default();
        Some(match Schedstat::from_read(&line[..]) {
            Ok(stat) if stat.pcount != 0 => {
                Progress { runs: stat.pcount, cpu_ns: stat.sum_exec_runtime }
            }
            // A kernel may be built without that file, which is by far the cheaper to read.
            _ => Progress {
                runs: self.status(thread).ok()?.switches,
                cpu_ns: self.thread_stat(pid, thread)?.cpu_ns,
            },
        })
    }

    /// A thread that has gone counts as running.
    pub fn doing(&self, pid: u32, thread: u32) -> Doing {
        match self.registers(pid, thread) {
            Ok(Some(registers)) => match registers.futex() {
                Some(futex) => Doing::Futex { value: futex.expected, shared: !futex.private },
                None if registers.is_in(&[libc::SYS_futex_waitv]) => {
                    Doing::Futex { value: 0, shared: false }
                }
                None if registers.is_polling() => Doing::Polling,
                None if registers.call.is_some() => Doing::Sleeping,
                None => Doing::Running,
            },
            // This takes less right.
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                let function = self.read(pid, &format!("task/{thread}/wchan")).unwrap_or_default();
                let polls = matches!(&function[..], b"ep_poll" | b"do_epoll_wait");
                if polls { Doing::Polling } else { Doing::Unknown }
            }
            Ok(None) | Err(_) => Doing::Running,
        }
    }
}
