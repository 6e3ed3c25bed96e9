//! The three-state futex mutex (Drepper, "Futexes Are Tricky"): one word, and no spinning.
//!
//! Deadlock-free. A woken waiter competes afresh, so it can starve.

use locks_primitives::{
    Acquire, Algorithm, Anonymous, Break, Cells, Continue, Lock, Register, Release, shared,
};

use crate::kernel::{ALL, Futex, Kernel, Sleep};
use crate::os::Os;

/// The textbook sleeping mutex, and in essence glibc's.
///
/// ```
/// use locks_blocking::{FutexMutex, Park, RawMutex};
///
/// let mutex = lock_api::Mutex::<RawMutex<FutexMutex, Park>, _>::new(1);
/// assert_eq!(*mutex.lock(), 1);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct FutexMutex;

shared! {
    /// The state of a [`FutexMutex`].
    pub struct Header {
        state: Register<u32>,
    }
}

const FREE: u32 = 0;
const HELD: u32 = 1;
/// Held, and somebody may be asleep.
const CONTENDED: u32 = 2;

impl Algorithm for FutexMutex {
    type Header = Header;
    type Cell = ();
    type Token = ();
    type Ids = Anonymous;
}

// SAFETY: a caller enters only by atomically replacing `FREE`, with acquire ordering.
unsafe impl<M: Os> Lock<M> for FutexMutex {
    #[inline]
    fn lock(Header { state }: &Header, _: impl Cells<()>, _: usize) {
        if M::compare_and_swap(state, FREE, HELD, Acquire).is_ok() {
            return;
        }
        M::doorway();
        M::repeat((), |()| {
            // Never `HELD`: others may still be asleep.
            if M::swap(state, CONTENDED, Acquire) == FREE {
                return Break(());
            }
            M::Kernel::futex_wait(state, CONTENDED, Sleep::until(None));
            Continue(())
        });
    }

    #[inline]
    fn unlock(Header { state }: &Header, _: impl Cells<()>, _: usize, (): ()) {
        let futex = Futex::of(state);
        if M::swap(state, FREE, Release) == CONTENDED {
            M::Kernel::futex_wake(futex, 1, ALL);
        }
    }
}
