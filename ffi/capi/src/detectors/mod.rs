//! What the race detectors are told: ThreadSanitizer, and Valgrind's Helgrind and DRD.
//!
//! A detector cannot see synchronisation in futexes and plain stores. So each call of the library
//! goes through one function here, which says what the call means and hides how it is done. With no
//! detector, that costs one load and a branch.

mod thread_sanitizer;
mod valgrind;

use std::ffi::c_int;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use locks_pthread::with_cleanup;

use thread_sanitizer::ThreadSanitizer;
use valgrind::Valgrind;

/// The memory of a lock, condition variable, semaphore or barrier.
#[derive(Clone, Copy)]
pub(crate) struct Object {
    pub address: usize,
    pub size: usize,
}

impl Object {
    #[inline]
    pub fn at<T>(object: *const T) -> Object {
        Object { address: object.addr(), size: size_of::<T>() }
    }
}

/// How a lock is held.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Shared,
    Exclusive,
}

/// Whether a call waits for ever, and so can be part of a deadlock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wait {
    Unlimited,
    Limited,
}

/// A race detector. Each method speaks of the calling thread.
pub(crate) trait Detector {
    /// From now on, the thread's accesses are the library's own. Calls do not nest.
    fn hide(&self);
    /// They are the program's again.
    fn show(&self);
    /// Only the library touches this memory.
    fn own(&self, _object: Object) {}
    /// The memory holds a new object.
    fn created(&self, object: Object);
    /// It holds none any more.
    fn destroyed(&self, object: Object);
    /// The thread is about to wait for a lock.
    fn will_wait(&self, _lock: Object, _mode: Mode) {}
    /// It has taken one.
    fn taken(&self, lock: Object, mode: Mode, wait: Wait);
    /// It is about to release one.
    fn will_release(&self, lock: Object, mode: Mode);
    /// What it has done so far happens before whatever follows a later `received`.
    fn will_send(&self, object: Object);
    /// The other end of `will_send`.
    fn received(&self, object: Object);
}

impl dyn Detector {
    /// Runs the library's own code on `object`. The thread may be cancelled in it.
    pub fn hidden<R>(&self, object: Object, call: impl FnOnce() -> R) -> R {
        self.own(object);
        self.hide();
        let result = with_cleanup(call, &|| self.show());
        self.show();
        result
    }

    /// Runs a call that takes `lock` if it gives 0 and `counts` then says so.
    pub fn taking(
        &self,
        lock: Object,
        (mode, wait): (Mode, Wait),
        call: impl FnOnce() -> c_int,
        counts: impl FnOnce() -> bool,
    ) -> c_int {
        if wait == Wait::Unlimited {
            self.will_wait(lock, mode);
        }
        let code = self.hidden(lock, call);
        if code == 0 && counts() {
            self.taken(lock, mode, wait);
        }
        code
    }
}

const UNKNOWN: u8 = 0;
const NONE: u8 = 1;
const THREAD_SANITIZER: u8 = 2;
const HELGRIND: u8 = 3;
const DRD: u8 = 4;

/// Which detector the process has. The first call finds out, as it may come before any constructor.
static PRESENT: AtomicU8 = AtomicU8::new(UNKNOWN);

fn detector() -> Option<&'static dyn Detector> {
    if PRESENT.load(Relaxed) == UNKNOWN {
        let present = match Valgrind::running() {
            Some(Valgrind::Helgrind) => HELGRIND,
            Some(Valgrind::Drd) => DRD,
            None if ThreadSanitizer::is_linked() => THREAD_SANITIZER,
            None => NONE,
        };
        if matches!(present, HELGRIND | DRD) {
            locks_kernel::around_system_calls(valgrind::around_system_call);
        }
        // To Valgrind's tools a swap is a read, so this does not race with the loads.
        PRESENT.swap(present, Relaxed);
    }
    match PRESENT.load(Relaxed) {
        THREAD_SANITIZER => Some(&ThreadSanitizer),
        HELGRIND => Some(&Valgrind::Helgrind),
        DRD => Some(&Valgrind::Drd),
        _ => None,
    }
}

/// Runs `call`, through `report` if there is a detector and `object` is not null.
#[inline(always)]
pub(crate) fn watch<F: FnOnce() -> c_int>(
    object: Object,
    call: F,
    report: impl FnOnce(&'static dyn Detector, F) -> c_int,
) -> c_int {
    #[cold]
    #[inline(never)]
    fn out_of_line(run: impl FnOnce() -> c_int) -> c_int {
        run()
    }

    if PRESENT.load(Relaxed) == NONE {
        return call();
    }
    out_of_line(move || match detector().filter(|_| object.address != 0) {
        Some(detector) => report(detector, call),
        None => call(),
    })
}

/// A call that orders nothing for the program.
#[inline(always)]
pub(crate) fn using(object: Object, call: impl FnOnce() -> c_int) -> c_int {
    watch(object, call, move |detector, call| detector.hidden(object, call))
}

/// The caller has initialised `object`.
#[inline]
pub(crate) fn created(object: Object) {
    then_if_done(object, || 0, move |detector| detector.created(object));
}

/// A call that destroys `object` if it gives 0.
#[inline(always)]
pub(crate) fn destroying(object: Object, call: impl FnOnce() -> c_int) -> c_int {
    then_if_done(object, call, move |detector| detector.destroyed(object))
}

/// A call that lets another thread go on, as a semaphore's post does.
#[inline(always)]
pub(crate) fn sending(object: Object, call: impl FnOnce() -> c_int) -> c_int {
    watch(object, call, move |detector, call| {
        detector.will_send(object);
        detector.hidden(object, call)
    })
}

/// A call that has waited for such a one if it gives 0.
#[inline(always)]
pub(crate) fn receiving(object: Object, call: impl FnOnce() -> c_int) -> c_int {
    then_if_done(object, call, move |detector| detector.received(object))
}

#[inline(always)]
fn then_if_done(
    object: Object,
    call: impl FnOnce() -> c_int,
    report: impl FnOnce(&dyn Detector),
) -> c_int {
    watch(object, call, move |detector, call| {
        let code = detector.hidden(object, call);
        if code == 0 {
            report(detector);
        }
        code
    })
}
