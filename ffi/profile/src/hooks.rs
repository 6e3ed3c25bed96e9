//! All that the profiler is told about a lock, a semaphore, a barrier or a condition variable.
//!
//! [`made`], [`destroyed`] and the hooks for waits are always called. The others take the `mode`, and are
//! called only while that is not zero, so between windows an uncontended call just tests it.

use std::sync::atomic::AtomicU16;

use locks_profile_layout::{Kind, ORDER, RECORDING};

pub use crate::caller::Caller;
pub use crate::passage::Entry;
pub use crate::process::{is_idle, mode};
pub use crate::tag::made;
pub use crate::wait::{Begun, wait_begins, wait_ends, waits_for_signal};
use crate::{blame, local, notes, order, passage, process, semaphores, tag, wait};

/// What a call is about. Only the tag is ever read through it.
#[derive(Clone, Copy)]
pub struct Object<'a> {
    /// Its address.
    pub address: u64,
    /// Its kind.
    pub kind: Kind,
    /// Two of its bytes that start as zeros and that nothing else uses, if it has any.
    pub tag: Option<&'a AtomicU16>,
}

impl Object<'_> {
    /// An object that has no room for a tag.
    #[inline]
    pub fn at<T>(pointer: *const T, kind: Kind) -> Self {
        Object { address: pointer.addr() as u64, kind, tag: None }
    }
}

/// How a lock is taken or held.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// By this thread alone.
    Exclusive,
    /// Together with other readers.
    Read,
    /// The same, but not while a writer waits, which may be waiting for another reader.
    ReadBehindWriters,
    /// Once more by its owner, who still holds it after the matching unlock.
    Nested,
}

/// The caller is about to ask for a lock, and would wait for ever.
#[inline(always)]
pub fn wants<'a>(mode: u32, object: impl FnOnce() -> Object<'a>, access: Access) {
    if mode & ORDER != 0 {
        order::wants(object(), access);
    }
}

/// The caller has taken a lock, or a unit of a semaphore.
#[inline(always)]
pub fn acquired(mode: u32, object: Object<'_>, access: Access, caller: Caller) {
    passage::enter(object, access, caller);
    if object.kind == Kind::Semaphore {
        local::current().inspect(|&me| semaphores::taken(me, object.address));
    } else if mode & ORDER != 0 && access != Access::Nested {
        order::acquired(object, access);
    }
}

/// What can stand in for [`wants`] and [`acquired`], without a call, if the caller now takes the
/// lock with this tag exclusively and at once.
#[inline(always)]
pub fn prepare<'a>(
    address: u64,
    tag: impl FnOnce() -> Option<&'a AtomicU16>,
    caller: Caller,
) -> Option<Entry> {
    if process::quick_mode() == RECORDING { Entry::prepare(address, tag()?, caller) } else { None }
}

/// Whether [`releases`] has nothing to do for the lock at this address, with this tag.
#[inline(always)]
pub fn may_release_unseen<'a>(address: u64, tag: impl FnOnce() -> Option<&'a AtomicU16>) -> bool {
    match process::quick_mode() {
        0 => true,
        RECORDING => passage::is_latest(address) || tag().is_some_and(passage::is_unremarkable),
        _ => false,
    }
}

/// The caller is about to unlock for the last time, post, arrive or signal. After that the object
/// may be gone.
#[inline(always)]
pub fn releases(mode: u32, object: Object<'_>) {
    if !object.kind.is_lock() {
        return signals(object);
    }
    passage::leave(object);
    if mode & ORDER != 0 {
        order::releases(object.address);
    }
}

#[inline]
fn signals(object: Object<'_>) {
    let Some(me) = local::current() else { return };
    let (notes, now) = (notes::of(object.address), me.now());
    let record = || tag::record(me, object);
    match object.kind {
        Kind::Semaphore if semaphores::posts(me, notes) => passage::leave(object),
        Kind::Semaphore => {
            blame::signals(me, notes.queue(me), now, || semaphores::twin(me, record()))
        }
        _ => blame::signals(me, notes.queue(me), now, record),
    }
    wait::note_signal(object, notes, now);
}

/// The object has been destroyed.
#[inline]
pub fn destroyed(object: Object<'_>) {
    if object.tag.is_none() {
        notes::forget(object.address);
    }
}
