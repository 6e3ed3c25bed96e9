//! The pthread object that a thread waits for: by our record on its stack, or by glibc's layouts.

use locks_process::{Futex, Process, StackCopy};
use locks_status_layout::{Awaited, WaitRecord};

use crate::stack::Stack;
use crate::{Kind, Role, Wait, glibc};

/// `by_glibc` says whether the system call was made by glibc's own code, not by its `syscall`.
pub fn sleep(
    process: &Process,
    futex: &Futex,
    (top, stack): (&StackCopy, &Stack),
    by_glibc: bool,
) -> Wait {
    // A thread that jumped out of a wait of ours has left its record behind, so glibc goes first.
    let by_layout = || glibc::recognise(process, futex, top.sp, &top.words);
    let by_caller = || by_caller(futex, stack);
    (by_glibc.then(by_layout).flatten())
        .or_else(|| ours(process, top))
        .or_else(|| by_glibc.then(by_caller).flatten())
        .unwrap_or_else(|| Wait::new(Kind::Futex, futex.address, futex.timed, None))
}

/// The wait that one of our libraries has noted on the stack.
pub fn ours(process: &Process, top: &StackCopy) -> Option<Wait> {
    let records = (top.words.array_windows().zip((top.sp..).step_by(8)))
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
    Some(Wait { is_ours: true, ..Wait::new(kind, address, record.timed, holder) })
}

/// A busy object changes faster than it can be read. The exported function then tells its kind.
fn by_caller(futex: &Futex, stack: &Stack) -> Option<Wait> {
    const CONTENDED: u32 = 2;
    let word = futex.address;
    let known = |function: &str| {
        let call = function.trim_start_matches('_').strip_prefix("pthread_")?;
        // A read-write lock has its futexes at offsets 8 and 12.
        Some(match call.split('_').next()? {
            "mutex" => (Kind::Mutex, word),
            "rwlock" if call.ends_with("rdlock") => (Kind::ReadLock, (word & !7).wrapping_sub(8)),
            "rwlock" => (Kind::WriteLock, (word & !7).wrapping_sub(8)),
            "cond" if futex.expected != CONTENDED || futex.operation != libc::FUTEX_WAIT => {
                (Kind::Condition, word)
            }
            "barrier" => (Kind::Barrier, word.wrapping_sub(4)),
            _ => return None,
        })
    };
    if let Some((kind, address)) = stack.inner_functions().find_map(known) {
        return Some(Wait::new(kind, address, futex.timed, None));
    }
    // The locks of malloc, of stdio and of the loader are bare words.
    (futex.expected == CONTENDED && futex.operation == libc::FUTEX_WAIT)
        .then(|| Wait { role: Role::Lock, ..Wait::new(Kind::Futex, word, futex.timed, None) })
}
