//! Read-write locks, with glibc's kinds and codes.

use std::ffi::c_int;
use std::sync::atomic::AtomicU16;

use libc::{EAGAIN, EBUSY, EDEADLK, EINVAL, ETIMEDOUT};
use locks_blocking::Park;
use locks_blocking::internal::{
    self, Admission, Preference, ProcessTable, RwLockRef, RwLockState, Want, descriptor,
};
use locks_primitives::{ReadWrite, Register, Relaxed, Shared, shared};

use crate::deadline::Deadline;
use crate::observer::{Awaited, observed};

shared! {
    /// The fields that are where glibc has them.
    struct Fields {
        /// The writer's thread id, or zero.
        writer: Register<u32>,
        /// Not zero if the lock is shared between processes, and so glibc's.
        shared: Register<u32>,
    }
}

/// A `pthread_rwlock_t`. Its last four bytes are left alone.
#[repr(C)]
pub struct RwLock {
    state: RwLockState<Fields>,
    /// glibc's `__flags`, which static initialisers set.
    kind: Register<u32>,
    unused: Register<u32>,
}

const _: () = assert!(size_of::<RwLock>() == size_of::<libc::pthread_rwlock_t>());
const _: () = assert!(std::mem::offset_of!(RwLock, state.fields) == 24);
const _: () = assert!(std::mem::offset_of!(RwLock, kind) == 48);

/// A deadline that has passed makes one more try.
const LONG_AGO: internal::Deadline =
    internal::Deadline { clock: internal::Clock::Monotonic, nanos: 0 };

#[inline]
fn code(admission: Admission, if_busy: c_int) -> c_int {
    match admission {
        Admission::Admitted => 0,
        Admission::Busy => if_busy,
        Admission::Full => EAGAIN,
    }
}

impl RwLock {
    /// A free lock of the kind that `pthread_rwlockattr_setkind_np` calls `kind`.
    #[inline]
    pub fn new(kind: c_int) -> RwLock {
        let lock = RwLock { state: Shared::INIT, kind: Shared::INIT, unused: Shared::INIT };
        Park::write(&lock.kind, kind as u32, Relaxed);
        lock
    }

    #[inline(always)]
    fn core(&self) -> RwLockRef<'_, Park, ProcessTable, Fields> {
        self.state.with(ProcessTable).for_pthread()
    }

    /// Whether it is shared between processes, and so glibc's.
    #[inline(always)]
    pub fn is_shared(&self) -> bool {
        Park::read(&self.state.fields.shared, Relaxed) != 0
    }

    /// Two bytes for an observer, which are zeros in a new lock. A shared one has none.
    #[inline(always)]
    pub fn spare_bytes(&self) -> Option<&AtomicU16> {
        // SAFETY: they are the start of an atomic that nothing else uses.
        (!self.is_shared()).then(|| unsafe { &*std::ptr::from_ref(&self.unused).cast() })
    }

    /// Whether a waiting writer keeps new readers out for good.
    #[inline]
    pub fn stops_readers(&self) -> bool {
        self.preference() == Preference::WritersStrictly
    }

    #[inline]
    fn preference(&self) -> Preference {
        match Park::read(&self.kind, Relaxed) {
            1 => Preference::Writers,
            2 => Preference::WritersStrictly,
            _ => Preference::Readers,
        }
    }

    #[inline(always)]
    fn writer(&self) -> u32 {
        Park::read(&self.state.fields.writer, Relaxed)
    }

    /// Whether the hold that the caller would release is the write hold.
    #[inline]
    pub fn is_written(&self) -> bool {
        self.writer() != 0
    }

    #[inline(always)]
    fn set_writer(&self, id: u32) -> c_int {
        Park::write(&self.state.fields.writer, id, Relaxed);
        0
    }

    /// Runs a wait, unless the caller would wait for itself.
    #[inline(always)]
    fn block(
        &self,
        awaited: Awaited,
        deadline: Option<Deadline<'_>>,
        wait: impl FnOnce(Option<internal::Deadline>) -> c_int,
    ) -> c_int {
        if self.writer() == descriptor::thread_id() {
            return EDEADLK;
        }
        let limit = deadline.map(|deadline| deadline.checked().unwrap_or(LONG_AGO));
        observed(awaited, self, limit.is_some(), 0, || wait(limit))
    }

    /// `pthread_rwlock_rdlock`.
    #[inline(always)]
    pub fn read(&self) -> c_int {
        if self.core().try_read_fast() { 0 } else { self.read_slowly() }
    }

    #[inline(never)]
    extern "C-unwind" fn read_slowly(&self) -> c_int {
        self.finish_read(None)
    }

    /// The timed forms. A malformed deadline is refused even if the lock is free.
    pub fn read_until(&self, deadline: Option<Deadline<'_>>) -> c_int {
        match deadline {
            Some(deadline) if deadline.is_malformed() => EINVAL,
            _ if self.core().try_read_fast() => 0,
            _ => self.finish_read(deadline),
        }
    }

    #[inline(always)]
    fn finish_read(&self, deadline: Option<Deadline<'_>>) -> c_int {
        match self.core().begin_read(self.preference()) {
            Admission::Busy => self.block(Awaited::Read, deadline, |limit| {
                code(self.core().read_contended(self.preference(), limit), ETIMEDOUT)
            }),
            admission => code(admission, EBUSY),
        }
    }

    /// `pthread_rwlock_tryrdlock`.
    #[inline]
    pub fn try_read(&self) -> c_int {
        if self.core().try_read_fast() {
            return 0;
        }
        code(self.core().try_read(self.preference()), EBUSY)
    }

    /// `pthread_rwlock_wrlock`.
    #[inline(always)]
    pub fn write(&self) -> c_int {
        match descriptor::quick_thread_id() {
            Some(id) if self.core().try_write_fast() => self.set_writer(id),
            _ => self.write_slowly(),
        }
    }

    #[inline(never)]
    extern "C-unwind" fn write_slowly(&self) -> c_int {
        self.finish_write(None)
    }

    /// The timed forms.
    pub fn write_until(&self, deadline: Option<Deadline<'_>>) -> c_int {
        if deadline.is_some_and(Deadline::is_malformed) {
            EINVAL
        } else {
            self.finish_write(deadline)
        }
    }

    #[inline(always)]
    fn finish_write(&self, deadline: Option<Deadline<'_>>) -> c_int {
        let core = self.core();
        let wait = |limit| match core.take_contended(Want::Write, self.preference(), limit) {
            true => 0,
            false => ETIMEDOUT,
        };
        // A caller that holds the lock has asked nothing of others by its try.
        match if core.begin_take(Want::Write) {
            0
        } else {
            self.block(Awaited::Write, deadline, wait)
        } {
            0 => self.set_writer(descriptor::thread_id()),
            code => code,
        }
    }

    /// `pthread_rwlock_trywrlock`.
    #[inline]
    pub fn try_write(&self) -> c_int {
        if self.core().try_write_fast() || self.core().try_take(Want::Write, self.preference()) {
            return self.set_writer(descriptor::thread_id());
        }
        EBUSY
    }

    /// `pthread_rwlock_unlock`. Any thread may release either kind of hold.
    #[inline(always)]
    pub fn unlock(&self) -> c_int {
        if self.writer() == 0 {
            return if self.core().try_unlock_read_fast() { 0 } else { self.unlock_read_slowly() };
        }
        std::hint::cold_path();
        self.set_writer(0);
        if self.core().try_unlock_write_fast() { 0 } else { self.unlock_write_slowly() }
    }

    // These have the symbols' calling convention, and a result that the compiler cannot know. So the
    // fast paths end in a jump to them, and need no frame.

    #[inline(never)]
    extern "C-unwind" fn unlock_read_slowly(&self) -> c_int {
        self.core().unlock_read();
        std::hint::black_box(0)
    }

    #[inline(never)]
    extern "C-unwind" fn unlock_write_slowly(&self) -> c_int {
        self.core().unlock_write(self.preference());
        std::hint::black_box(0)
    }
}
