//! The test-and-set lock.

use locks_primitives::{
    Acquire, Algorithm, Anonymous, Bell, Cells, Lock, ReadModifyWrite, Register, Release, TryLock,
    shared,
};

/// One bit, which every waiter keeps trying to set. Any of them can starve.
#[derive(Clone, Copy, Debug)]
pub struct Tas;

shared! {
    /// The bit of a test-and-set lock.
    pub struct Bit {
        pub(crate) held: Register<bool>,
    }
}

impl Bit {
    #[inline]
    pub(crate) fn take<M: ReadModifyWrite>(&self) -> bool {
        !M::test_and_set(&self.held, Acquire)
    }

    #[inline]
    pub(crate) fn release<M: ReadModifyWrite>(&self) {
        M::write(&self.held, false, Release);
        M::ring(Bell::of(self));
    }
}

impl Algorithm for Tas {
    type Header = Bit;
    type Cell = ();
    type Token = ();
    type Ids = Anonymous;
}

// SAFETY: one caller at a time finds the bit clear, and it acquires the last release.
unsafe impl<M: ReadModifyWrite> Lock<M> for Tas {
    #[inline]
    fn lock(bit: &Bit, _: impl Cells<()>, _: usize) {
        M::doorway();
        M::wait_until(Bell::of(bit), || {
            // Every try pulls the cache line from the holder, so they do not come back to back.
            bit.take::<M>() || {
                M::back_off(2);
                false
            }
        });
    }

    #[inline]
    fn unlock(bit: &Bit, _: impl Cells<()>, _: usize, (): ()) {
        bit.release::<M>();
    }
}

// SAFETY: this is one round of `lock`.
unsafe impl<M: ReadModifyWrite> TryLock<M> for Tas {
    #[inline]
    fn try_lock(bit: &Bit, _: impl Cells<()>, _: usize) -> Option<()> {
        bit.take::<M>().then_some(())
    }
}
