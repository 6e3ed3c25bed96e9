//! Tells glibc's objects apart by the futex call and by the memory around its word.
//!
//! Function names would not do: the C library is stripped, and several of its waits end in a tail
//! call. The layouts are those of `bits/pthreadtypes.h` and `nptl/` since glibc 2.25. The mutex's
//! has never changed.

use locks_process::{Futex, Process};

use crate::{Kind, Wait};

/// Linux gives no larger id (`PID_MAX_LIMIT`).
const LARGEST_ID: u32 = 1 << 22;

/// The kind of object, its address and its holder.
type Found = (Kind, u64, Option<u32>);

/// `top` is the top of the waiting thread's stack, which is at `sp`.
pub fn recognise(process: &Process, futex: &Futex, sp: u64, top: &[u64]) -> Option<Wait> {
    let (kind, address, holder) = join(process, futex)
        .or_else(|| condition(process, futex, sp, top))
        .or_else(|| mutex(process, futex))
        .or_else(|| rwlock(process, futex))
        .or_else(|| semaphore(process, futex))
        .or_else(|| barrier(process, futex))?;
    Some(Wait::new(kind, address, futex.timed, holder))
}

fn thread_id(word: u32) -> Option<u32> {
    (1..=LARGEST_ID).contains(&word).then_some(word)
}

/// `__owner`, which our mutexes keep in the same place.
pub fn mutex_owner(process: &Process, mutex: u64) -> Option<u32> {
    thread_id(process.ints::<3>(mutex)?[2])
}

/// `__cur_writer`, which our read-write locks keep in the same place.
pub fn rwlock_writer(process: &Process, lock: u64) -> Option<u32> {
    thread_id(process.ints::<7>(lock)?[6])
}

/// The `__kind` of a mutex that some thread holds, or has left in a condition wait.
fn kind_of_mutex_in_use(process: &Process, address: u64) -> Option<u32> {
    const KIND_BITS: u32 = 0x3f3;
    let [_, _, _, users, kind] = process.ints(address)?;
    (address.is_multiple_of(4) && (1..=LARGEST_ID).contains(&users) && kind & !KIND_BITS == 0)
        .then_some(kind)
}

fn mutex(process: &Process, futex: &Futex) -> Option<Found> {
    const ROBUST: u32 = 16;
    const PRIORITY_CEILING: u32 = 64;
    const CONTENDED: u32 = 2;
    let kind = kind_of_mutex_in_use(process, futex.address)?;
    let holder = if futex.inherits_priority() || kind & ROBUST != 0 {
        // The kernel reads these words, so each holds the owner's id.
        thread_id(process.ints::<1>(futex.address)?[0] & libc::FUTEX_TID_MASK)?
    } else if futex.expected == CONTENDED || kind & PRIORITY_CEILING != 0 {
        mutex_owner(process, futex.address)?
    } else {
        return None;
    };
    Some((Kind::Mutex, futex.address, Some(holder)))
}

/// Where `struct pthread` has `tid`.
const TID: u64 = if cfg!(target_arch = "x86_64") { 720 } else { 208 };

/// The id of the thread that has this `pthread_t`.
pub fn id_of_thread(process: &Process, thread: u64) -> Option<u32> {
    thread_id(process.int(thread.checked_add(TID)?)?)
}

/// The joiner sleeps on a word in the other thread's `struct pthread`, which the kernel clears when
/// that thread ends. The word is `tid`, or since glibc 2.43 `joinstate`, which lies further on.
fn join(process: &Process, futex: &Futex) -> Option<Found> {
    const FURTHEST: u64 = 1024;
    const ALIGNMENT: usize = if cfg!(target_arch = "x86_64") { 64 } else { 16 };
    let nearest =
        futex.address.checked_sub(TID).filter(|_| !futex.private)? & !(ALIGNMENT as u64 - 1);
    let is_thread = |&thread: &u64| match cfg!(target_arch = "x86_64") {
        // The ABI has the block start with its own address, which glibc repeats after a pointer.
        true => {
            matches!(process.words(thread, 3)[..], [first, second, third]
                if [first, third] == [thread; 2] && ![0, thread].contains(&second))
        }
        // It has a link of the list of threads, right before `tid`.
        false => {
            let link = thread + TID - 16;
            process.word(link).and_then(|next| process.word(next.checked_add(8)?)) == Some(link)
        }
    };
    let thread =
        (nearest.saturating_sub(FURTHEST)..=nearest).rev().step_by(ALIGNMENT).find(is_thread)?;
    Some((Kind::Join, thread, id_of_thread(process, thread)))
}

/// For a cancellation, a waiter keeps its sequence number, the variable and the mutex side by side,
/// and registers their address with a cleanup handler.
fn condition(process: &Process, futex: &Futex, sp: u64, top: &[u64]) -> Option<Found> {
    /// The frames of the wait itself are within so many words.
    const NEAR: usize = 64;
    // The futex is one of two words, which glibc 2.41 moved from offset 40 to 32, as have some
    // distributions since. A count of waiters, times eight, stands before them.
    let signals = futex.address & !7;
    process.ints::<1>(signals.checked_sub(4)?).filter(|&[references]| references >= 8)?;
    let near = &top[..top.len().min(NEAR)];
    let is_noted = |&variable: &u64| {
        near.array_windows().zip((sp..).step_by(8)).any(|(&[_, noted, mutex], address)| {
            noted == variable
                && near.contains(&address)
                && kind_of_mutex_in_use(process, mutex).is_some()
        })
    };
    let variable =
        [40, 32].into_iter().map(|offset| signals.wrapping_sub(offset)).find(is_noted)?;
    Some((Kind::Condition, variable, None))
}

fn rwlock(process: &Process, futex: &Futex) -> Option<Found> {
    // The bits of `__readers`, above which the readers are counted.
    const WRITE_PHASE: u32 = 1;
    const WRITE_LOCKED: u32 = 2;
    const READERS_WAIT: u32 = 4;
    // The word slept on is `__readers`, `__wrphase_futex` or `__writers_futex`.
    [8, 12, 0].into_iter().find_map(|offset| {
        let lock = futex.address.checked_sub(offset).filter(|lock| lock.is_multiple_of(8))?;
        let [readers, _, phase, writers, 0, 0] = process.ints(lock)? else { return None };
        if readers & WRITE_LOCKED == 0 || phase > 3 || writers & !2 != 1 {
            return None;
        }
        let kind = match (offset, futex.expected) {
            (8, 3) if readers & WRITE_PHASE != 0 => Kind::ReadLock,
            (8, 2) | (12, 3) => Kind::WriteLock,
            (0, expected) if expected & READERS_WAIT != 0 => Kind::ReadLock,
            _ => return None,
        };
        Some((kind, lock, rwlock_writer(process, lock)))
    })
}

fn semaphore(process: &Process, futex: &Futex) -> Option<Found> {
    let [0, 1..=LARGEST_ID, shared] = process.ints(futex.address)? else { return None };
    (futex.expected == 0 && futex.operation == libc::FUTEX_WAIT_BITSET && agrees(shared, futex))
        .then_some((Kind::Semaphore, futex.address, None))
}

fn barrier(process: &Process, futex: &Futex) -> Option<Found> {
    let address = futex.address.checked_sub(4)?;
    let [entered, round, count @ 2..=LARGEST_ID, shared] = process.ints(address)? else {
        return None;
    };
    let is_filling = (1..count).contains(&entered.wrapping_sub(round));
    (futex.expected == round && is_filling && agrees(shared, futex)).then_some((
        Kind::Barrier,
        address,
        None,
    ))
}

/// Whether an object's field that says if it is process-shared fits the call.
fn agrees(shared: u32, futex: &Futex) -> bool {
    shared == if futex.private { 0 } else { libc::FUTEX_PRIVATE_FLAG as u32 }
}

#[cfg(test)]
mod tests {
    use std::os::unix::thread::JoinHandleExt;
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn a_join_is_known_on_either_word_of_the_thread() {
        let ((tell, told), (end, ended)) = (mpsc::channel(), mpsc::channel::<()>());
        let handle = std::thread::spawn(move || {
            // SAFETY: the call has no precondition.
            tell.send(unsafe { libc::gettid() } as u32).unwrap();
            ended.recv().ok()
        });
        let (tid, thread) = (told.recv().unwrap(), handle.as_pthread_t());
        let process = Process::open(std::process::id()).unwrap();
        let sleep = |address, expected| {
            let operation = libc::FUTEX_WAIT_BITSET;
            join(&process, &Futex { address, expected, operation, private: false, timed: false })
        };
        let joined = Some((Kind::Join, thread, Some(tid)));
        assert_eq!(sleep(thread + TID, tid), joined);
        // As glibc 2.43 does, with a small state for the value.
        assert_eq!(sleep(thread + TID + 856, 2), joined);
        // Not on this thread's stack, where the search would come upon its own variables.
        let words = vec![tid; 1024];
        assert_eq!(sleep((&raw const words[1023]).addr() as u64, tid), None);
        drop(end);
    }
}
