//! Test-and-test-and-set (L. Rudolph and Z. Segall, 1984), with the exponential back-off of
//! T. E. Anderson, "The performance of spin lock alternatives" (1990).

use locks_primitives::{
    Algorithm, Anonymous, Bell, Cells, Lock, ReadModifyWrite, Relaxed, TryLock,
};

use crate::tas::Bit;

/// [`Tas`](crate::Tas) with less traffic: waiters read until the bit is clear, and back off after
/// losing a race for it. Any of them can starve.
#[derive(Clone, Copy, Debug)]
pub struct Ttas;

const FIRST_PAUSES: u32 = 4;
const MOST_PAUSES: u32 = 256;

impl Algorithm for Ttas {
    type Header = Bit;
    type Cell = ();
    type Token = ();
    type Ids = Anonymous;
}

// SAFETY: as for `Tas`; the read and the back-off only delay the test-and-set.
unsafe impl<M: ReadModifyWrite> Lock<M> for Ttas {
    #[inline]
    fn lock(bit: &Bit, _: impl Cells<()>, _: usize) {
        M::doorway();
        // This outlives a failed attempt, but decides no access.
        let mut pauses = FIRST_PAUSES;
        M::wait_until(Bell::of(bit), || {
            if M::read(&bit.held, Relaxed) {
                return false;
            }
            let taken = bit.take::<M>();
            if !taken {
                M::back_off(pauses);
                pauses = MOST_PAUSES.min(2 * pauses);
            }
            taken
        });
    }

    #[inline]
    fn unlock(bit: &Bit, _: impl Cells<()>, _: usize, (): ()) {
        bit.release::<M>();
    }
}

// SAFETY: this is one round of `lock`.
unsafe impl<M: ReadModifyWrite> TryLock<M> for Ttas {
    #[inline]
    fn try_lock(bit: &Bit, _: impl Cells<()>, _: usize) -> Option<()> {
        (!M::read(&bit.held, Relaxed) && bit.take::<M>()).then_some(())
    }
}
