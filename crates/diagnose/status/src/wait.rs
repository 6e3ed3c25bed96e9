//! What a sleeping thread waits for: by our record on its stack, or else by glibc's layouts.

use locks_status_layout::{Awaited, WaitRecord};

use crate::glibc;
use crate::process::{Process, Registers};
use crate::report::Kind;

/// How much of the top of a stack holds the frames of a wait.
const TOP_WORDS: usize = 512;

/// A wait, in the process's own terms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RawWait {
    pub kind: Kind,
    pub address: u64,
    pub timed: bool,
    /// The thread that holds the object, by the id that it has inside the process.
    pub holder: Option<u32>,
}

/// The arguments of a `futex` call that sleeps.
pub struct Futex {
    pub address: u64,
    /// The value that the word had to have.
    pub expected: u32,
    /// The operation, without its flags.
    pub operation: i32,
    pub private: bool,
    pub timed: bool,
}

/// Has the operations that take a priority-inheritance lock.
pub const LOCK_PI: [i32; 2] = [libc::FUTEX_LOCK_PI, libc::FUTEX_LOCK_PI2];

impl Futex {
    fn of(process: &Process, registers: &Registers) -> Option<Futex> {
        let (number, [address, flags, expected, timeout, ..]) = registers.call?;
        // A timed wait that was stopped goes on as `restart_syscall`, with the same registers.
        let restarted = number == libc::SYS_restart_syscall && process.ints::<1>(address).is_some();
        let operation = flags as i32 & libc::FUTEX_CMD_MASK;
        let waits = [libc::FUTEX_WAIT, libc::FUTEX_WAIT_BITSET].contains(&operation);
        ((number == libc::SYS_futex || restarted) && (waits || LOCK_PI.contains(&operation)))
            .then_some(Futex {
                address,
                expected: expected as u32,
                operation,
                private: flags as i32 & libc::FUTEX_PRIVATE_FLAG != 0,
                timed: timeout != 0,
            })
    }
}

/// `by_glibc` says whether the system call was made by glibc's own code, not by its `syscall`.
pub fn classify(process: &Process, registers: &Registers, by_glibc: bool) -> Option<RawWait> {
    let futex = Futex::of(process, registers)?;
    let top = process.words(registers.sp, TOP_WORDS);
    let glibc = || glibc::recognise(process, &futex, registers.sp, &top).filter(|_| by_glibc);
    let bare =
        RawWait { kind: Kind::Futex, address: futex.address, timed: futex.timed, holder: None };
    // A thread that jumped out of a wait of ours has left its record behind, so glibc goes first.
    Some(glibc().or_else(|| ours(process, registers.sp, &top)).unwrap_or(bare))
}

fn ours(process: &Process, sp: u64, top: &[u64]) -> Option<RawWait> {
    let records = (top.array_windows().zip((sp..).step_by(8)))
        .filter_map(|(words, address)| WaitRecord::decode(address, *words));
    // A condition wait ends by locking its mutex, and then there may be a record of each.
    let record = records.min_by_key(|record| record.awaited == Awaited::Condition)?;
    let address = record.object;
    let (kind, holder) = match record.awaited {
        Awaited::Mutex => (Kind::Mutex, glibc::mutex_owner(process, address)),
        Awaited::Read => (Kind::ReadLock, glibc::rwlock_writer(process, address)),
        Awaited::Write => (Kind::WriteLock, glibc::rwlock_writer(process, address)),
        Awaited::Condition => (Kind::Condition, None),
        Awaited::Semaphore => (Kind::Semaphore, None),
        Awaited::Barrier => (Kind::Barrier, None),
        Awaited::SpinLock => (Kind::SpinLock, None),
    };
    Some(RawWait { kind, address, timed: record.timed, holder })
}
