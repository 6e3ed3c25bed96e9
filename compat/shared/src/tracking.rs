//! What every lock operation tells the deadlock detector. Without that feature it costs nothing.

use locks::lock_api::{GuardNoSend, GuardSend};

/// What a raw lock gives for a hold, which decides whether its guards are `Send`.
pub trait Guard: Default {
    /// Whether a hold stays with its thread, as the detector needs.
    const STAYS: bool;
}

impl Guard for GuardNoSend {
    const STAYS: bool = true;
}

impl Guard for GuardSend {
    const STAYS: bool = false;
}

/// How a lock is held, or wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Shared,
    /// As `Shared`, but it does not wait behind writers.
    Recursive,
    Upgradable,
    Exclusive,
}

/// A lock's address, and a mode.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Claim {
    pub lock: usize,
    pub mode: Mode,
    pub is_tracked: bool,
}

impl Mode {
    #[inline]
    pub fn of<G: Guard>(self, lock: &impl Sized) -> Claim {
        let is_tracked = cfg!(feature = "deadlock_detection") && G::STAYS;
        Claim { lock: std::ptr::from_ref(lock).addr(), mode: self, is_tracked }
    }
}

impl Claim {
    /// Notes that the caller has taken the lock, and gives the guard.
    #[inline]
    pub fn hold<G: Guard>(self) -> G {
        #[cfg(feature = "deadlock_detection")]
        if self.is_tracked {
            let mode = if self.mode == Mode::Recursive { Mode::Shared } else { self.mode };
            crate::deadlock::hold(Claim { mode, ..self });
        }
        G::default()
    }

    /// Notes that the caller is about to release it.
    #[inline]
    pub fn release(self) {
        #[cfg(feature = "deadlock_detection")]
        if self.is_tracked {
            crate::deadlock::release(self);
        }
    }

    /// Notes that the caller cannot go on without the lock, until the result is dropped.
    #[inline]
    pub fn wait(self) -> impl Sized {
        #[cfg(feature = "deadlock_detection")]
        self.is_tracked.then(|| crate::deadlock::Waiting::new(self))
    }

    /// Takes the lock with `lock`. The detector needs `try_lock` to learn whether that will wait.
    #[inline]
    pub fn take<G: Guard>(self, try_lock: impl FnOnce() -> Option<()>, lock: impl FnOnce()) -> G {
        if !self.is_tracked || try_lock().is_none() {
            let _waiting = self.wait();
            lock();
        }
        self.hold()
    }
}
