//! One-time initialisation, which the detector sees as a lock that the closure holds.

use std::fmt;

use locks::OnceState;
use locks::lock_api::GuardNoSend;

use crate::tracking::{Claim, Mode};

/// Runs a closure once, however many threads ask. The others wait for it.
#[derive(Default)]
pub struct Once(locks::Once);

impl Once {
    /// One whose closure has yet to run.
    #[inline]
    pub const fn new() -> Once {
        Once(locks::Once::new())
    }

    /// One that will run no closure.
    #[inline]
    pub const fn new_completed() -> Once {
        Once(locks::Once::new_completed())
    }

    /// How far it had come a moment ago.
    #[inline]
    pub fn state(&self) -> OnceState {
        self.0.state()
    }

    /// Whether a closure has returned.
    #[inline]
    pub fn is_completed(&self) -> bool {
        self.0.is_completed()
    }

    /// Runs `work` unless a closure has returned already.
    ///
    /// # Panics
    ///
    /// If an earlier closure panicked.
    #[inline]
    #[track_caller]
    pub fn call_once<F: FnOnce()>(&self, work: F) {
        if !self.is_completed() {
            let waiting = self.claim().wait();
            self.0.call_once(|| self.run(waiting, work));
        }
    }

    /// The same, but tries again after a panic.
    #[inline]
    pub fn call_once_force<F: FnOnce(OnceState)>(&self, work: F) {
        if !self.is_completed() {
            let waiting = self.claim().wait();
            self.0.call_once_force(|state| self.run(waiting, || work(state)));
        }
    }

    /// Waits until a closure has returned.
    ///
    /// # Panics
    ///
    /// If one has panicked.
    #[track_caller]
    pub fn wait(&self) {
        let _waiting = (!self.is_completed()).then(|| self.claim().wait());
        self.0.wait();
    }

    /// The same, but goes on waiting after a panic.
    pub fn wait_force(&self) {
        let _waiting = (!self.is_completed()).then(|| self.claim().wait());
        self.0.wait_force();
    }

    fn claim(&self) -> Claim {
        Mode::Exclusive.of::<GuardNoSend>(self)
    }

    fn run(&self, waiting: impl Sized, work: impl FnOnce()) {
        struct Running(Claim);

        impl Drop for Running {
            fn drop(&mut self) {
                self.0.release();
            }
        }

        drop(waiting);
        self.claim().hold::<GuardNoSend>();
        let _running = Running(self.claim());
        work();
    }
}

impl fmt::Debug for Once {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
