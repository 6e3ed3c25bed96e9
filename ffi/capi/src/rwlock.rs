//! `locks_rwlock_*`. A lock that is shared between processes is glibc's.

use std::ffi::c_int;
use std::mem::MaybeUninit;

use libc::{CLOCK_REALTIME, EINVAL, pthread_rwlock_t, timespec};
use locks_pthread::RwLock;

use crate::attributes::{put, sharing};
use crate::detectors::{self, Mode, Object, Wait};
use crate::mutex::until;
use crate::{clock_forms, code};

/// The default kind. Readers give way to a waiting writer only briefly, so read holds may nest.
/// After a write, the waiting readers go first.
pub const LOCKS_RWLOCK_PREFER_READER: c_int = 0;
/// The same, but after a write a waiting writer goes first.
pub const LOCKS_RWLOCK_PREFER_WRITER: c_int = 1;
/// And new readers wait for as long as a writer does, so read holds must not nest.
pub const LOCKS_RWLOCK_PREFER_WRITER_NONRECURSIVE: c_int = 2;

/// A read-write lock. The fields are private. All zeros is a free one of the default kind.
#[repr(C)]
pub struct locks_rwlock_t {
    private_words: [u64; 7],
}

/// The kind of the read-write locks that are initialised with it, and whether processes share them.
/// The fields are private.
#[repr(C)]
pub struct locks_rwlockattr_t {
    // These are where glibc has them, which locks_pthread.h relies on.
    private_kind: i32,
    private_shared: i32,
}

const _: () = assert!(size_of::<RwLock>() == size_of::<locks_rwlock_t>());

/// Runs our form of a call, or glibc's on a lock that is its own.
///
/// # Safety
///
/// `lock` must be null or initialised.
#[inline(always)]
unsafe fn either(
    lock: *mut locks_rwlock_t,
    glibc: impl FnOnce(*mut pthread_rwlock_t) -> c_int,
    ours: impl FnOnce(&RwLock) -> c_int,
) -> c_int {
    if lock.is_null() {
        return EINVAL;
    }
    // SAFETY: a `locks_rwlock_t` is an `RwLock`.
    unsafe { locks_pthread::either(lock, move || glibc(lock.cast()), ours) }
}

#[inline(always)]
fn take(lock: &RwLock, how: (Mode, Wait), call: impl FnOnce(&RwLock) -> c_int) -> c_int {
    let (object, call) = (Object::at(lock), move || call(lock));
    detectors::watch(object, call, move |detector, call| {
        detector.taking(object, how, call, || true)
    })
}

/// The timed forms.
///
/// # Safety
///
/// `lock` must be null or initialised.
unsafe fn take_until(
    lock: *mut locks_rwlock_t,
    mode: Mode,
    clock_id: c_int,
    deadline: Option<&timespec>,
) -> c_int {
    let time = deadline.map_or(std::ptr::null(), std::ptr::from_ref);
    // SAFETY: the caller's promise, and the time is a reference.
    until(clock_id, deadline, |at| unsafe {
        let by_clock = |name, lock| clock_forms::call(name, lock, clock_id, time).unwrap_or(EINVAL);
        let glibc = |lock| match (mode, clock_id) {
            (Mode::Shared, CLOCK_REALTIME) => pthread_rwlock_timedrdlock(lock, time),
            (Mode::Shared, _) => by_clock(c"pthread_rwlock_clockrdlock", lock),
            (Mode::Exclusive, CLOCK_REALTIME) => pthread_rwlock_timedwrlock(lock, time),
            (Mode::Exclusive, _) => by_clock(c"pthread_rwlock_clockwrlock", lock),
        };
        let ours = |lock: &RwLock| match mode {
            Mode::Shared => lock.read_until(at),
            Mode::Exclusive => lock.write_until(at),
        };
        either(lock, glibc, |lock| take(lock, (mode, Wait::Limited), ours))
    })
}

/// Makes `lock` a free lock. `attr` may be NULL, for a private one of the default kind.
#[unsafe(no_mangle)]
pub extern "C" fn locks_rwlock_init(
    lock: Option<&mut MaybeUninit<locks_rwlock_t>>,
    attr: Option<&locks_rwlockattr_t>,
) -> c_int {
    let Some(lock) = lock.map(MaybeUninit::as_mut_ptr) else { return EINVAL };
    // SAFETY: the lock has the room and the alignment of either, and the attributes have glibc's layout.
    unsafe {
        if let Some(attr) = attr.filter(|attr| attr.private_shared != 0) {
            let attr = std::mem::transmute_copy(attr);
            return libc::pthread_rwlock_init(lock.cast(), &raw const attr);
        }
        lock.cast::<RwLock>().write(RwLock::new(attr.map_or(0, |attr| attr.private_kind)));
    }
    detectors::created(Object::at(lock));
    0
}

/// Ends the use of `lock`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn locks_rwlock_destroy(lock: *mut locks_rwlock_t) -> c_int {
    let ours = |lock: &RwLock| detectors::destroying(Object::at(lock), || 0);
    // SAFETY: it is null or initialised.
    unsafe { either(lock, |lock| libc::pthread_rwlock_destroy(lock), ours) }
}

/// Takes a read hold, and waits for as long as that takes. It is not a cancellation point.
///
/// EDEADLK  The caller holds the lock for writing.
/// EAGAIN   There are some 2^28 read holds already.
/// cbindgen:postfix=LOCKS_ANALYSIS_(acquire_shared_capability(*lock))
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn locks_rwlock_rdlock(lock: *mut locks_rwlock_t) -> c_int {
    let ours = |lock: &RwLock| take(lock, (Mode::Shared, Wait::Unlimited), RwLock::read);
    // SAFETY: it is null or initialised.
    unsafe { either(lock, |lock| libc::pthread_rwlock_rdlock(lock), ours) }
}

/// Takes a read hold if that takes no waiting.
///
/// EBUSY   A writer holds the lock, or waits for one of the third kind.
/// EAGAIN  As for locks_rwlock_rdlock().
/// cbindgen:postfix=LOCKS_ANALYSIS_(try_acquire_shared_capability(0, *lock))
#[unsafe(no_mangle)]
pub unsafe extern "C" fn locks_rwlock_tryrdlock(lock: *mut locks_rwlock_t) -> c_int {
    let ours = |lock: &RwLock| take(lock, (Mode::Shared, Wait::Limited), RwLock::try_read);
    // SAFETY: it is null or initialised.
    unsafe { either(lock, |lock| libc::pthread_rwlock_tryrdlock(lock), ours) }
}

/// Is locks_rwlock_clockrdlock() on CLOCK_REALTIME.
/// cbindgen:postfix=LOCKS_ANALYSIS_(try_acquire_shared_capability(0, *lock))
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn locks_rwlock_timedrdlock(
    lock: *mut locks_rwlock_t,
    deadline: Option<&timespec>,
) -> c_int {
    // SAFETY: the contract is the same.
    unsafe { locks_rwlock_clockrdlock(lock, CLOCK_REALTIME, deadline) }
}

/// Is locks_rwlock_rdlock(), but waits only until the clock reaches `deadline`.
///
/// ETIMEDOUT  The deadline came first.
/// EINVAL     `clock_id` is neither CLOCK_REALTIME nor CLOCK_MONOTONIC, or `deadline->tv_nsec`
///            is not from 0 to 999999999.
/// cbindgen:postfix=LOCKS_ANALYSIS_(try_acquire_shared_capability(0, *lock))
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn locks_rwlock_clockrdlock(
    lock: *mut locks_rwlock_t,
    clock_id: c_int,
    deadline: Option<&timespec>,
) -> c_int {
    // SAFETY: the lock is null or initialised.
    unsafe { take_until(lock, Mode::Shared, clock_id, deadline) }
}

/// Takes the write hold, and waits for as long as that takes. It is not a cancellation point.
///
/// EDEADLK  The caller holds the lock for writing.
/// cbindgen:postfix=LOCKS_ANALYSIS_(acquire_capability(*lock))
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn locks_rwlock_wrlock(lock: *mut locks_rwlock_t) -> c_int {
    let ours = |lock: &RwLock| take(lock, (Mode::Exclusive, Wait::Unlimited), RwLock::write);
    // SAFETY: it is null or initialised.
    unsafe { either(lock, |lock| libc::pthread_rwlock_wrlock(lock), ours) }
}

/// Takes the write hold if that takes no waiting.
///
/// EBUSY  Somebody holds the lock.
/// cbindgen:postfix=LOCKS_ANALYSIS_(try_acquire_capability(0, *lock))
#[unsafe(no_mangle)]
pub unsafe extern "C" fn locks_rwlock_trywrlock(lock: *mut locks_rwlock_t) -> c_int {
    let ours = |lock: &RwLock| take(lock, (Mode::Exclusive, Wait::Limited), RwLock::try_write);
    // SAFETY: it is null or initialised.
    unsafe { either(lock, |lock| libc::pthread_rwlock_trywrlock(lock), ours) }
}

/// Is locks_rwlock_clockwrlock() on CLOCK_REALTIME.
/// cbindgen:postfix=LOCKS_ANALYSIS_(try_acquire_capability(0, *lock))
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn locks_rwlock_timedwrlock(
    lock: *mut locks_rwlock_t,
    deadline: Option<&timespec>,
) -> c_int {
    // SAFETY: the contract is the same.
    unsafe { locks_rwlock_clockwrlock(lock, CLOCK_REALTIME, deadline) }
}

/// Is locks_rwlock_wrlock(), but waits only until the clock reaches `deadline`.
///
/// ETIMEDOUT, EINVAL  As for locks_rwlock_clockrdlock().
/// cbindgen:postfix=LOCKS_ANALYSIS_(try_acquire_capability(0, *lock))
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn locks_rwlock_clockwrlock(
    lock: *mut locks_rwlock_t,
    clock_id: c_int,
    deadline: Option<&timespec>,
) -> c_int {
    // SAFETY: the lock is null or initialised.
    unsafe { take_until(lock, Mode::Exclusive, clock_id, deadline) }
}

/// Releases the write hold, or one read hold. Any thread may release a read hold.
/// cbindgen:postfix=LOCKS_ANALYSIS_(release_generic_capability(*lock))
#[unsafe(no_mangle)]
pub unsafe extern "C" fn locks_rwlock_unlock(lock: *mut locks_rwlock_t) -> c_int {
    let ours = |lock: &RwLock| {
        let (object, call) = (Object::at(lock), move || lock.unlock());
        detectors::watch(object, call, move |detector, call| {
            let is_written = detector.hidden(object, || lock.is_written());
            detector.will_release(object, if is_written { Mode::Exclusive } else { Mode::Shared });
            detector.hidden(object, call)
        })
    };
    // SAFETY: it is null or initialised.
    unsafe { either(lock, |lock| libc::pthread_rwlock_unlock(lock), ours) }
}

/// Sets `attr` to the defaults: a private lock of the kind LOCKS_RWLOCK_PREFER_READER.
#[unsafe(no_mangle)]
pub extern "C" fn locks_rwlockattr_init(
    attr: Option<&mut MaybeUninit<locks_rwlockattr_t>>,
) -> c_int {
    code(|| put(attr, locks_rwlockattr_t { private_kind: 0, private_shared: 0 }))
}

/// Ends the use of `attr`. Locks that were initialised with it are not affected.
#[unsafe(no_mangle)]
pub extern "C" fn locks_rwlockattr_destroy(attr: Option<&mut locks_rwlockattr_t>) -> c_int {
    attr.map_or(EINVAL, |_| 0)
}

/// Chooses one of the LOCKS_RWLOCK_PREFER_* kinds, which have the values of glibc's.
///
/// EINVAL  `kind` is none of them.
#[unsafe(no_mangle)]
pub extern "C" fn locks_rwlockattr_setkind(
    attr: Option<&mut locks_rwlockattr_t>,
    kind: c_int,
) -> c_int {
    let is_known = matches!(
        kind,
        LOCKS_RWLOCK_PREFER_READER
            | LOCKS_RWLOCK_PREFER_WRITER
            | LOCKS_RWLOCK_PREFER_WRITER_NONRECURSIVE
    );
    code(|| attr.filter(|_| is_known).map(|attr| attr.private_kind = kind).ok_or(EINVAL))
}

/// Stores the chosen kind in `*kind`.
#[unsafe(no_mangle)]
pub extern "C" fn locks_rwlockattr_getkind(
    attr: Option<&locks_rwlockattr_t>,
    kind: Option<&mut MaybeUninit<c_int>>,
) -> c_int {
    code(|| put(kind, attr.ok_or(EINVAL)?.private_kind))
}

/// Chooses whether processes may share the lock: 0 or 1. A shared lock runs glibc's code.
///
/// EINVAL  `shared` is neither.
#[unsafe(no_mangle)]
pub extern "C" fn locks_rwlockattr_setpshared(
    attr: Option<&mut locks_rwlockattr_t>,
    shared: c_int,
) -> c_int {
    code(|| {
        attr.ok_or(EINVAL)?.private_shared = sharing(shared)?;
        Ok(())
    })
}

/// Stores that choice in `*shared`.
#[unsafe(no_mangle)]
pub extern "C" fn locks_rwlockattr_getpshared(
    attr: Option<&locks_rwlockattr_t>,
    shared: Option<&mut MaybeUninit<c_int>>,
) -> c_int {
    code(|| put(shared, attr.ok_or(EINVAL)?.private_shared))
}

#[allow(unused_doc_comments)]
/// cbindgen:ignore
unsafe extern "C" {
    fn pthread_rwlock_timedrdlock(lock: *mut pthread_rwlock_t, time: *const timespec) -> c_int;
    fn pthread_rwlock_timedwrlock(lock: *mut pthread_rwlock_t, time: *const timespec) -> c_int;
}
