//! The pthread functions, each wrapped in calls of the [`hooks`](crate::hooks).
//!
//! # Safety
//!
//! Each has the contract of the function of its name in [`locks_pthread::preload::calls`].

mod barrier;
mod cond;
mod mutex;
mod rwlock;
mod semaphore;
mod spin_lock;

use std::ffi::c_int;

use locks_profile_layout::Kind;
use locks_pthread::{Awaited, Observer};

pub use self::barrier::*;
pub use self::cond::*;
pub use self::mutex::{
    mutex_clocklock, mutex_destroy, mutex_init, mutex_lock, mutex_trylock, mutex_unlock,
};
pub use self::rwlock::{
    rwlock_clockrdlock, rwlock_clockwrlock, rwlock_destroy, rwlock_init, rwlock_rdlock,
    rwlock_tryrdlock, rwlock_trywrlock, rwlock_unlock, rwlock_wrlock,
};
pub use self::semaphore::*;
pub use self::spin_lock::*;
use crate::hooks::{self, Access, Begun, Caller, Object};

/// Hears of the waits for our own locks and semaphores. Trying one first would tell as much, but a
/// try may overtake the waiters.
pub static OBSERVER: Observer = Observer { begins, ends };

fn kind(awaited: Awaited) -> Kind {
    match awaited {
        Awaited::Mutex => Kind::Mutex,
        Awaited::Condition => Kind::Condition,
        Awaited::Read | Awaited::Write => Kind::RwLock,
        Awaited::Semaphore => Kind::Semaphore,
        Awaited::Barrier => Kind::Barrier,
        Awaited::SpinLock => Kind::SpinLock,
    }
}

unsafe fn begins(awaited: Awaited, address: *const ()) -> Begun {
    // SAFETY: an observer is given a valid object of that kind.
    let (object, holder) = unsafe {
        match kind(awaited) {
            Kind::Mutex => (mutex::object(&*address.cast()), mutex::view(address as _).owner()),
            Kind::RwLock => (rwlock::object(&*address.cast()), 0),
            kind => (Object::at(address, kind), 0),
        }
    };
    hooks::wait_begins(object, holder)
}

fn ends(awaited: Awaited, address: *const (), begun: Begun, succeeded: bool) {
    hooks::wait_ends(Object::at(address, kind(awaited)), begun, succeeded);
}

/// Makes a call that is a wait as a whole, and of which no observer hears.
#[inline(always)]
fn waits(object: Object<'_>, call: impl FnOnce() -> c_int, succeeded: fn(c_int) -> bool) -> c_int {
    let begun = hooks::wait_begins(object, 0);
    let code = call();
    hooks::wait_ends(object, begun, succeeded(code));
    code
}

/// Passes on the result of a call that takes `object` if that is zero.
#[inline(always)]
fn counted<'a>(
    mode: u32,
    code: c_int,
    object: impl FnOnce() -> Object<'a>,
    access: Access,
) -> c_int {
    if mode != 0 && code == 0 {
        hooks::acquired(mode, object(), access, Caller::UNKNOWN);
    }
    code
}

/// Passes on the result of an `init`, after which `object` is valid if that succeeded.
fn made<'a>(code: c_int, object: impl FnOnce() -> Object<'a>) -> c_int {
    if code == 0 {
        hooks::made(object());
    }
    code
}

/// Passes on the result of a `destroy`.
fn destroyed(code: c_int, object: Object<'_>) -> c_int {
    if code == 0 {
        hooks::destroyed(object);
    }
    code
}

/// Tells of an unlock, a post, an arrival or a signal that is about to be made.
#[inline(always)]
fn releases(object: Object<'_>) {
    if let mode @ 1.. = hooks::mode() {
        hooks::releases(mode, object);
    }
}

/// Makes such a call.
#[inline(always)]
fn releasing<'a>(object: impl FnOnce() -> Object<'a>, call: impl Fn() -> c_int) -> c_int {
    if hooks::is_idle() {
        return call();
    }
    apart(move || {
        releases(object());
        call()
    })
}

/// Makes and records a lock call that would wait for ever. It asks as `wanted` says, and then has
/// `access`.
#[inline(always)]
fn locks(
    object: Object<'_>,
    [wanted, access]: [Access; 2],
    caller: Caller,
    call: impl FnOnce() -> c_int,
) -> c_int {
    let mode = hooks::mode();
    hooks::wants(mode, || object, wanted);
    let code = call();
    if mode != 0 && code == 0 {
        hooks::acquired(mode, object, access, caller);
    }
    code
}

/// Keeps what is done in a window from costing the other calls a frame.
#[inline(never)]
fn apart(call: impl FnOnce() -> c_int) -> c_int {
    call()
}
