//! The types, the owner and the return codes of a pthread mutex, around any lock.

use std::ffi::c_int;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::Relaxed;

use libc::{EAGAIN, EBUSY, EDEADLK, EINVAL, EPERM, ETIMEDOUT};
use locks_blocking::internal::descriptor::{quick_thread_id, thread_id};
use locks_blocking::internal::{Limit, Policy, TimedLock};
use locks_blocking::{Os, Park};

use super::{
    ABSENT, CHOICE_SHIFT, DESTROYED, ELISION, Fields, GLIBC_KINDS, MARKED, Mutex, OVER_UNLOCKED,
    Type,
};
use crate::cancel;
use crate::cond::Relockable;
use crate::deadline::Deadline;
use crate::engine::{Engine, Instances, Library, Shape};
use crate::glibc::Foreign;
use crate::observer::{Awaited, observed};

/// Evaluates `$body` with `$lock` as the mutex's [`TimedLock`], compiled once for each shape.
macro_rules! with_lock {
    ($mutex:expr, $engine:expr, |$lock:ident| $body:expr) => {{
        let (mutex, engine): (&Mutex, &'static Engine) = ($mutex, $engine);
        match engine.shape() {
            Shape::Adaptive => {
                let $lock = as_lock(mutex.adaptive());
                $body
            }
            Shape::Inflatable => {
                let $lock = mutex.pooled().plain::<Park>(Instances(engine));
                $body
            }
            Shape::Barging => {
                let $lock = mutex.pooled().barging::<Park>(Instances(engine));
                $body
            }
        }
    }};
}

#[inline]
fn as_lock(lock: impl TimedLock<Park>) -> impl TimedLock<Park> {
    lock
}

/// The operations of a [`Mutex`]. Each gives pthread's return code.
pub struct MutexRef<'a, L> {
    mutex: &'a Mutex,
    library: PhantomData<L>,
}

impl<L> Clone for MutexRef<'_, L> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<L> Copy for MutexRef<'_, L> {}

/// What came of [`MutexRef::lock_quickly`].
pub enum Quick {
    /// The caller has it.
    Locked,
    /// It is a normal mutex on the default lock, and must be waited for.
    Contended,
    /// Nothing has been done.
    Unusual,
}

/// Who serves a mutex.
enum Backend<'a> {
    Ours(&'static Engine, Type),
    Glibc(Foreign<'a>),
    Nobody,
}

/// How long a lock call may wait.
#[derive(Clone, Copy)]
enum Wait<'a> {
    Never,
    Until(Option<Deadline<'a>>),
}

impl<'a, L: Library> MutexRef<'a, L> {
    #[inline]
    pub(super) fn new(mutex: &'a Mutex) -> Self {
        MutexRef { mutex, library: PhantomData }
    }

    #[inline]
    fn fields(self) -> &'a Fields {
        &self.mutex.fields
    }

    /// Whether it is a normal mutex on the default lock, the case that is inlined.
    #[inline]
    fn is_usual(self) -> bool {
        // One more than the normal types, 0 and 3, has no bit but these.
        let kind = self.fields().kind.load(Relaxed) & !ELISION;
        kind.wrapping_add(1) & !0b101 | L::unusual() == 0
    }

    #[inline]
    fn backend(self) -> Backend<'a> {
        if L::stands_aside() {
            return Backend::Glibc(Foreign(self.mutex));
        }
        let kind = self.fields().kind.load(Relaxed);
        if kind & GLIBC_KINDS == 0 {
            return Backend::Ours(L::engine((kind >> CHOICE_SHIFT) as u8), Type::from_bits(kind));
        }
        match L::HAS_GLIBC {
            true if kind != DESTROYED => Backend::Glibc(Foreign(self.mutex)),
            _ => Backend::Nobody,
        }
    }

    /// `pthread_mutex_lock`.
    #[inline]
    pub fn lock(self) -> c_int {
        match self.lock_quickly() {
            Quick::Locked => 0,
            Quick::Contended => self.lock_usual_contended(),
            Quick::Unusual => self.lock_unusual(),
        }
    }

    /// The part of [`lock`](Self::lock) that makes no call.
    #[inline(always)]
    pub fn lock_quickly(self) -> Quick {
        if !self.is_usual() {
            return Quick::Unusual;
        }
        let Some(me) = quick_thread_id() else { return Quick::Unusual };
        if !self.mutex.adaptive().try_fast::<Park>() {
            return Quick::Contended;
        }
        self.fields().owner.store(me, Relaxed);
        Quick::Locked
    }

    /// The rest of it, after [`Quick::Contended`].
    #[cold]
    #[inline(never)]
    pub fn lock_usual_contended(self) -> c_int {
        self.wait_for_adaptive(None);
        self.fields().owner.store(thread_id(), Relaxed);
        0
    }

    #[inline(never)]
    fn lock_unusual(self) -> c_int {
        self.acquire(Wait::Until(None))
    }

    /// `pthread_mutex_trylock`.
    pub fn try_lock(self) -> c_int {
        self.acquire(Wait::Never)
    }

    /// `pthread_mutex_clocklock`.
    pub fn lock_until(self, deadline: Option<Deadline<'_>>) -> c_int {
        self.acquire(Wait::Until(deadline))
    }

    #[inline(always)]
    fn acquire(self, wait: Wait<'_>) -> c_int {
        let (engine, of_type) = match (self.backend(), wait) {
            (Backend::Ours(engine, of_type), _) => (engine, of_type),
            (Backend::Glibc(mutex), Wait::Never) => return mutex.try_lock(),
            (Backend::Glibc(mutex), Wait::Until(deadline)) => return mutex.lock(deadline),
            (Backend::Nobody, _) => return EINVAL,
        };
        let (Fields { owner, count, .. }, me) = (self.fields(), thread_id());
        if of_type != Type::Normal && owner.load(Relaxed) == me {
            return match (of_type, wait, count.load(Relaxed).checked_add(1)) {
                (Type::ErrorCheck, Wait::Never, _) => EBUSY,
                (Type::ErrorCheck, ..) => EDEADLK,
                (_, _, None) => EAGAIN,
                (_, _, Some(more)) => {
                    count.store(more, Relaxed);
                    0
                }
            };
        }
        let taken = match (wait, engine.shape()) {
            // Unlike a try, this gives way to a reservation.
            (Wait::Until(_), Shape::Adaptive) => self.mutex.adaptive().try_fast::<Park>(),
            _ => with_lock!(self.mutex, engine, |lock| lock.try_lock()),
        };
        if !taken {
            let Wait::Until(deadline) = wait else { return EBUSY };
            if let Err(code) = self.wait(engine, deadline) {
                return code;
            }
        }
        owner.store(me, Relaxed);
        if of_type == Type::Recursive {
            count.store(1, Relaxed);
        }
        0
    }

    #[cold]
    #[inline(never)]
    fn wait(self, engine: &'static Engine, deadline: Option<Deadline<'_>>) -> Result<(), c_int> {
        let limit = match deadline.map(Deadline::checked).transpose() {
            Ok(limit) => limit,
            // A free mutex is locked whatever the deadline.
            Err(_) if with_lock!(self.mutex, engine, |lock| lock.try_lock()) => return Ok(()),
            Err(code) => return Err(code),
        };
        let taken = match engine.shape() {
            Shape::Adaptive => self.wait_for_adaptive(limit),
            // A thread cannot leave another algorithm's queue.
            _ => cancel::deferred(|| {
                self.observed(limit, || with_lock!(self.mutex, engine, |lock| lock.lock(limit)))
            }),
        };
        if taken { Ok(()) } else { Err(ETIMEDOUT) }
    }

    #[inline]
    fn wait_for_adaptive(self, limit: Limit<Park>) -> bool {
        self.observed(limit, || self.mutex.adaptive().lock_contended::<Park>(limit))
    }

    #[inline]
    fn observed(self, limit: Limit<Park>, wait: impl FnOnce() -> bool) -> bool {
        observed(Awaited::Mutex, self.mutex, limit.is_some(), true, wait)
    }

    /// `pthread_mutex_unlock`.
    #[inline]
    pub fn unlock(self) -> c_int {
        if self.unlock_quickly() { 0 } else { self.unlock_unusual() }
    }

    /// [`unlock`](Self::unlock) for a normal mutex on the default lock. Otherwise it gives false, and
    /// has done nothing.
    #[inline(always)]
    pub fn unlock_quickly(self) -> bool {
        let is_usual = self.is_usual();
        if is_usual {
            self.fields().owner.store(0, Relaxed);
            if !self.mutex.adaptive().release::<Park>() {
                self.note_over_unlock();
            }
        }
        is_usual
    }

    #[cold]
    fn note_over_unlock(self) {
        self.fields().users.fetch_or(OVER_UNLOCKED, Relaxed);
    }

    #[inline(never)]
    fn unlock_unusual(self) -> c_int {
        self.release(|| self.note_over_unlock())
    }

    #[inline(always)]
    fn release(self, if_free: impl FnOnce()) -> c_int {
        let (engine, of_type) = match self.backend() {
            Backend::Ours(engine, of_type) => (engine, of_type),
            Backend::Glibc(mutex) => return mutex.unlock(),
            Backend::Nobody => return EINVAL,
        };
        let Fields { owner, count, .. } = self.fields();
        if of_type != Type::Normal && owner.load(Relaxed) != thread_id() {
            return EPERM;
        }
        if of_type == Type::Recursive {
            let left = count.load(Relaxed).saturating_sub(1);
            count.store(left, Relaxed);
            if left != 0 {
                return 0;
            }
        }
        owner.store(0, Relaxed);
        with_lock!(self.mutex, engine, |lock| if lock.is_locked() {
            lock.unlock()
        } else {
            if_free()
        });
        0
    }

    /// `pthread_mutex_destroy`.
    pub fn destroy(self) -> c_int {
        match self.backend() {
            Backend::Ours(engine, _) => {
                let held = with_lock!(self.mutex, engine, |lock| lock.is_locked());
                if held || self.fields().users.load(Relaxed) & !MARKED != 0 {
                    return EBUSY;
                }
                self.fields().kind.store(DESTROYED, Relaxed);
                0
            }
            Backend::Glibc(mutex) => mutex.destroy(),
            Backend::Nobody => 0,
        }
    }

    /// Runs `wait` on the mutex's address if glibc's own code can unlock and lock it.
    pub(crate) fn lend_to_glibc(
        self,
        wait: impl FnOnce(*mut libc::pthread_mutex_t) -> c_int,
    ) -> Option<c_int> {
        match self.backend() {
            Backend::Glibc(mutex) => Some(wait(mutex.raw())),
            Backend::Ours(engine, _) if engine.shape() == Shape::Adaptive => {
                self.count_absent(1);
                let raw = std::ptr::from_ref(self.mutex).cast_mut().cast();
                let code = cancel::with_cleanup(|| wait(raw), &|| self.count_absent(-1));
                self.count_absent(-1);
                Some(code)
            }
            _ => None,
        }
    }

    /// The count that makes `destroy` fail while a thread has given the mutex up to wait.
    #[inline]
    fn count_absent(self, delta: i32) {
        let (users, delta) = (&self.fields().users, delta * ABSENT as i32);
        match self.backend() {
            Backend::Ours(..) if self.fields().owner.load(Relaxed) == thread_id() => {
                users.store(users.load(Relaxed).wrapping_add_signed(delta), Relaxed);
            }
            Backend::Ours(..) => _ = users.fetch_add(delta as u32, Relaxed),
            Backend::Glibc(mutex) => mutex.count_user(delta.signum()),
            Backend::Nobody => {}
        }
    }
}

impl<L: Library> Relockable for MutexRef<'_, L> {
    #[inline]
    fn give_up(&self) -> c_int {
        self.count_absent(1);
        let code = self.release(|| ());
        match code {
            0 => <Park as Os>::Policy::about_to_block(std::ptr::from_ref(self.mutex).addr()),
            _ => self.count_absent(-1),
        }
        code
    }

    #[inline]
    fn take_back(&self) -> c_int {
        let code = self.lock();
        self.count_absent(-1);
        code
    }
}
