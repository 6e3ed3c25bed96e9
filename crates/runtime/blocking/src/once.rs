//! One-time initialisation, in one word.

use locks_primitives::{Acquire, Break, Continue, Register, Release, shared};

use crate::kernel::{ALL, Futex, Kernel, Sleep};
use crate::os::Os;
use crate::policy::Policy;

shared! {
    /// The state of something that is done once.
    pub struct OnceWord {
        /// | Value      | Meaning                                      |
        /// |------------|----------------------------------------------|
        /// | `NEW`      | Nobody has begun.                            |
        /// | `POISONED` | The last to begin has failed.                |
        /// | `RUNNING`  | A thread is at work.                         |
        /// | `DONE`     | It has succeeded.                            |
        ///
        /// Beside the first three, the bit `AWAITED` says that a thread may be asleep.
        word: Register<u32>,
    }
}

impl OnceWord {
    /// Nobody has begun.
    pub const NEW: u32 = 0;
    /// The last to begin has failed.
    pub const POISONED: u32 = 1;
    /// A thread has succeeded.
    pub const DONE: u32 = 2;
    const RUNNING: u32 = 3;
    const AWAITED: u32 = 4;

    /// One that has succeeded.
    pub const fn completed() -> OnceWord {
        // SAFETY: it is one atomic `u32`.
        unsafe { std::mem::transmute::<u32, OnceWord>(Self::DONE) }
    }

    /// One of those three, or a greater number while a thread is at work.
    #[inline]
    pub fn state<M: Os>(&self) -> u32 {
        M::read(&self.word, Acquire) & !Self::AWAITED
    }

    /// Waits until no thread is at work, and gives the state. If that is `NEW`, or `POISONED` and
    /// the caller `retries`, the work is now the caller's, and it must [`finish`](Self::finish).
    pub fn begin<M: Os>(&self, retries: bool) -> u32 {
        let is_open = |state| state == Self::NEW || state == Self::POISONED && retries;
        let begun = |word| is_open(word & !Self::AWAITED).then_some(word | Self::RUNNING);
        self.wait_while::<M>(|state| state == Self::RUNNING, || M::rmw(&self.word, Acquire, begun))
    }

    /// Waits until the state is `DONE`, or `POISONED` unless the caller `persists`, and gives it.
    pub fn wait<M: Os>(&self, persists: bool) -> u32 {
        let waits = |state| state != Self::DONE && (persists || state != Self::POISONED);
        self.wait_while::<M>(waits, || M::read(&self.word, Acquire))
    }

    /// Gives the first state that `look` finds in the word and for which nobody `waits`.
    fn wait_while<M: Os>(&self, waits: impl Fn(u32) -> bool, look: impl Fn() -> u32) -> u32 {
        let attempt = || Some(look() & !Self::AWAITED).filter(|&state| !waits(state));
        let awaited = |word| waits(word & !Self::AWAITED).then_some(word | Self::AWAITED);
        let sleep = || {
            M::repeat((), |()| {
                if let Some(word) = awaited(M::rmw(&self.word, Acquire, awaited)) {
                    M::Kernel::futex_wait(&self.word, word, Sleep::until(None));
                }
                attempt().map_or(Continue(()), Break)
            })
        };
        attempt()
            .unwrap_or_else(|| M::Policy::poll_or(self.word.address(), u64::MAX, attempt, sleep))
    }

    /// Ends the caller's work.
    pub fn finish<M: Os>(&self, succeeded: bool) {
        let futex = Futex::of(&self.word);
        let state = if succeeded { Self::DONE } else { Self::POISONED };
        if M::swap(&self.word, state, Release) & Self::AWAITED != 0 {
            M::Kernel::futex_wake(futex, ALL, ALL);
        }
    }
}
