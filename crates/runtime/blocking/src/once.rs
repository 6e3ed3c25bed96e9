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
        /// | `AWAITED`  | And another may be asleep.                   |
        /// | `DONE`     | It has succeeded.                            |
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

    /// One of those three, or a greater number while a thread is at work.
    #[inline]
    pub fn state<M: Os>(&self) -> u32 {
        M::read(&self.word, Acquire)
    }

    /// Waits until no thread is at work, and gives the state. If that is `NEW`, or `POISONED` and
    /// the caller `retries`, the work is now the caller's, and it must [`finish`](Self::finish).
    pub fn begin<M: Os>(&self, retries: bool) -> u32 {
        let is_open = |state| state == Self::NEW || state == Self::POISONED && retries;
        let attempt = || {
            let state = M::rmw(&self.word, Acquire, |s| is_open(s).then_some(Self::RUNNING));
            (state < Self::RUNNING).then_some(state)
        };
        let sleep = || {
            M::repeat((), |()| {
                M::rmw(&self.word, Acquire, |s| (s == Self::RUNNING).then_some(Self::AWAITED));
                M::Kernel::futex_wait(&self.word, Self::AWAITED, Sleep::until(None));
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
        if M::swap(&self.word, state, Release) == Self::AWAITED {
            M::Kernel::futex_wake(futex, ALL, ALL);
        }
    }
}
