//! One-time initialisation.

use std::fmt;

use locks_blocking::internal::OnceWord;
use locks_primitives::Shared;

use crate::Park;

const POISONED: &str = "an earlier call has poisoned this Once";

/// Runs a closure once, however many threads ask. The others wait for it.
///
/// ```
/// static START: locks::Once = locks::Once::new();
///
/// let mut runs = 0;
/// START.call_once(|| runs += 1);
/// START.call_once(|| runs += 1);
/// assert_eq!(runs, 1);
/// ```
pub struct Once(OnceWord);

/// How far a [`Once`] has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnceState {
    /// No closure has begun.
    New,
    /// The last closure panicked.
    Poisoned,
    /// A closure is running.
    InProgress,
    /// A closure has returned.
    Done,
}

impl OnceState {
    /// Whether the last closure panicked.
    #[inline]
    pub const fn is_poisoned(self) -> bool {
        matches!(self, OnceState::Poisoned)
    }

    /// The same.
    #[inline]
    pub const fn poisoned(self) -> bool {
        self.is_poisoned()
    }

    /// Whether a closure has returned.
    #[inline]
    pub const fn is_completed(self) -> bool {
        matches!(self, OnceState::Done)
    }

    /// The same.
    #[inline]
    pub const fn done(self) -> bool {
        self.is_completed()
    }

    #[inline]
    fn of(word: u32) -> OnceState {
        match word {
            OnceWord::NEW => OnceState::New,
            OnceWord::POISONED => OnceState::Poisoned,
            OnceWord::DONE => OnceState::Done,
            _ => OnceState::InProgress,
        }
    }
}

impl Once {
    /// One whose closure has yet to run.
    #[inline]
    pub const fn new() -> Once {
        Once(OnceWord::INIT)
    }

    /// One that will run no closure.
    #[inline]
    pub const fn new_completed() -> Once {
        Once(OnceWord::completed())
    }

    /// Whether a closure has returned. If so, its writes are visible.
    #[inline]
    pub fn is_completed(&self) -> bool {
        self.state().done()
    }

    /// Waits until a closure has returned, though none may have begun yet.
    ///
    /// # Panics
    ///
    /// If one has panicked.
    #[track_caller]
    pub fn wait(&self) {
        assert!(self.0.wait::<Park>(false) == OnceWord::DONE, "{POISONED}");
    }

    /// The same, but goes on waiting after a panic.
    pub fn wait_force(&self) {
        self.0.wait::<Park>(true);
    }

    /// How far it had come a moment ago.
    #[inline]
    pub fn state(&self) -> OnceState {
        OnceState::of(self.0.state::<Park>())
    }

    /// Runs `work` unless a closure has returned already. Either way, that closure's writes are
    /// visible afterwards. A closure that calls the same `Once` deadlocks.
    ///
    /// # Panics
    ///
    /// If an earlier closure panicked.
    #[inline]
    #[track_caller]
    pub fn call_once<F: FnOnce()>(&self, work: F) {
        if !self.state().done() {
            self.run(false, |_| work());
        }
    }

    /// The same, but tries again after a panic. `work` is told `New` or `Poisoned`.
    #[inline]
    pub fn call_once_force<F: FnOnce(OnceState)>(&self, work: F) {
        if !self.state().done() {
            self.run(true, work);
        }
    }

    #[cold]
    #[track_caller]
    fn run(&self, retries: bool, work: impl FnOnce(OnceState)) {
        let state = OnceState::of(self.0.begin::<Park>(retries));
        assert!(retries || !state.poisoned(), "{POISONED}");
        if !state.done() {
            let mut running = Running { once: self, succeeded: false };
            work(state);
            running.succeeded = true;
        }
    }
}

/// Lets the waiters go, even if the closure panics.
struct Running<'a> {
    once: &'a Once,
    succeeded: bool,
}

impl Drop for Running<'_> {
    fn drop(&mut self) {
        self.once.0.finish::<Park>(self.succeeded);
    }
}

impl Default for Once {
    fn default() -> Once {
        Once::new()
    }
}

impl fmt::Debug for Once {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Once").field("state", &self.state()).finish()
    }
}
