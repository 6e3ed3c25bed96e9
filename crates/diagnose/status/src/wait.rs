//! What a sleeping thread waits for: by our record on its stack, or else by glibc's layouts.

use locks_status_layout::{Awaited, WaitRecord};

use crate::glibc;
use crate::report::Kind;
use locks_process::{Process, Registers};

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

/// `by_glibc` says whether the system call was made by glibc's own code, not by its `syscall`.
pub fn classify(process: &Process, registers: &Registers, by_glibc: bool) -> Option<RawWait> {
    let futex = registers.futex()?;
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
