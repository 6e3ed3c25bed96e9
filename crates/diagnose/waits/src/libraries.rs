//! Whether a bare futex is a lock, by the library that sleeps on it.

use locks_process::{Futex, Process, Unwinder};

use crate::stack::Stack;
use crate::{Kind, Role, Wait};

/// Parts of the names of functions that sleep for a lock. Some of them park as idle threads do, so
/// they are looked for first.
const LOCKING: [&str; 27] = [
    // Rust's standard library
    "lock_contended",
    "read_contended",
    "write_contended",
    "once::futex::Once",
    // parking_lot, and our own Rust types
    "raw_mutex::RawMutex",
    "raw_rwlock::RawRwLock",
    "locks_blocking::adaptive",
    "locks_blocking::mutex",
    "locks_blocking::rwlock",
    "locks_blocking::adapters",
    // C++
    "__cxa_guard_acquire",
    "pthread_once",
    "Mutex::LockSlow",
    "SpinLock::SlowLock",
    "folly::SharedMutex",
    "DistributedMutex",
    "QBasicMutex::lock",
    "QReadWriteLock::",
    "tbb::detail::d1::mutex",
    "WTF::Lock",
    // C
    "g_mutex_lock",
    "g_bit_lock",
    "g_pointer_bit_lock",
    "nsync_mu_lock",
    "nsync_mu_rlock",
    "PyMutex_Lock",
    "lll_lock_wait",
];

/// The same for those that sleep until there is work or a result.
const IDLING: [&str; 21] = [
    "Condvar",
    "CondVar",
    "::mpmc::",
    "::mpsc::",
    "crossbeam_channel::",
    "thread::park",
    "Thread>::park",
    "Parker",
    "tokio::runtime::park",
    "rayon_core::sleep",
    "__atomic_futex_unsigned",
    "std::__atomic_wait",
    "std::__detail::__platform_wait",
    "Mutex::Await",
    "g_cond_wait",
    "nsync_cv_wait",
    "nsync_mu_wait",
    "QSemaphore::",
    "tbb::detail::r1::",
    "runtime.futex",
    "folly::LifoSem",
];

pub fn is_openmp(file_name: &str) -> bool {
    ["libgomp", "libomp", "libiomp"].iter().any(|start| file_name.starts_with(start))
}

/// Improves on what pthread's layer has found.
pub fn refine(
    wait: &mut Wait,
    futex: &Futex,
    stack: &Stack,
    (process, unwinder): (&Process, &mut Unwinder),
) {
    if wait.role != Role::Lock && stack.calling_module().is_some_and(|file| is_openmp(&file)) {
        // libgomp's mutex, for `critical` and `omp_set_lock`, is -1 while it has sleepers.
        let is_mutex = wait.kind == Kind::Futex && futex.expected == u32::MAX;
        (wait.kind, wait.role) = (Kind::OpenMp, if is_mutex { Role::Lock } else { Role::Idle });
    } else if wait.role == Role::Unknown && matches!(wait.kind, Kind::Futex | Kind::Semaphore) {
        let by_code =
            || by_rusts_code(futex, stack, process, unwinder).filter(|_| wait.kind == Kind::Futex);
        wait.role = by_name(stack.inner_functions()).or_else(by_code).unwrap_or(Role::Unknown);
    }
}

fn by_name<'a>(functions: impl Iterator<Item = &'a str>) -> Option<Role> {
    // The arguments of a generic function name other types, and its callers may hold a lock.
    let mut role = None;
    for function in functions.map(|name| name.split('(').next().unwrap_or(name)) {
        let is_among = |parts: &[&str]| parts.iter().any(|part| function.contains(part));
        let only_parks = function.contains("parking_lot") && function.contains("park");
        if is_among(&LOCKING) {
            return Some(Role::Lock);
        } else if is_among(&IDLING) {
            role = Some(Role::Idle);
            if !only_parks {
                break;
            }
        }
    }
    role
}

/// A stripped Rust program has no names. Its locks show by the values that they sleep on, which a
/// counter may have too, and by doing so in a small function that spins first.
fn by_rusts_code(
    futex: &Futex,
    stack: &Stack,
    process: &Process,
    unwinder: &mut Unwinder,
) -> Option<Role> {
    const LARGEST_FUNCTION: u64 = 768;
    const MUTEX_CONTENDED: u32 = 2;
    const READERS_WAIT: u32 = 1 << 30;
    const WRITERS_WAIT: u32 = 1 << 31;
    const PARKED: u32 = u32::MAX;
    let call = stack.own_calls.first().filter(|_| futex.operation == libc::FUTEX_WAIT_BITSET)?;
    let code = unwinder.function(process, stack.calls[*call])?;
    let size = code.end - code.start;
    if size > LARGEST_FUNCTION || !has_pause(&process.bytes(code.start, size as usize)) {
        return (futex.expected == PARKED).then_some(Role::Idle);
    }
    // A writer sleeps on the word after the lock's state.
    let is_writer =
        || process.int(futex.address.wrapping_sub(4)).is_some_and(|it| it & WRITERS_WAIT != 0);
    let is_lock =
        futex.expected == MUTEX_CONTENDED || futex.expected & READERS_WAIT != 0 || is_writer();
    (is_lock && !futex.timed).then_some(Role::Lock)
}

/// Whether the instruction at `pc` is part of a short loop that spins.
pub fn is_spinning(process: &Process, pc: u64) -> bool {
    const REACH: u64 = 24;
    has_pause(&process.bytes(pc.saturating_sub(REACH), 2 * REACH as usize))
}

/// Whether x86 code holds the instruction that marks a spin.
fn has_pause(code: &[u8]) -> bool {
    code.array_windows().any(|bytes| *bytes == [0xf3, 0x90])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_that_parks_is_a_lock_and_an_idle_wait_under_one_is_idle() {
        let role = |functions: &[&str]| by_name(functions.iter().copied());
        let park = "<parking_lot_core::thread_parker::imp::ThreadParker>::park";
        let lock = "parking_lot::raw_mutex::RawMutex::lock_slow";
        assert_eq!(role(&[park, lock]), Some(Role::Lock));
        assert_eq!(role(&[park, "parking_lot::condvar::Condvar::wait"]), Some(Role::Idle));
        let once = "<std::sys::sync::once::futex::Once>::call";
        assert_eq!(role(&["syscall", once]), Some(Role::Lock));
        assert_eq!(role(&["<std::sync::mpmc::Receiver<T>>::recv", once]), Some(Role::Idle));
        assert_eq!(role(&["syscall", "lock_the_door"]), None);
    }
}
