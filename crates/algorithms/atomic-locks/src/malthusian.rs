//! D. Dice, "Malthusian locks" (2017): MCS with concurrency restriction. The paper readmits the
//! oldest passive waiter on a coin; this counts the hand-overs, so that nobody starves.

use locks_primitives::{
    Algorithm, Cells, Fixed, Lock, ReadModifyWrite, ReadWrite, Register, Relaxed, shared,
};

use crate::reordered::{Grant, Header, Id, Node, Queue};

/// The Malthusian lock: an MCS lock that lets only as many threads circulate as keep it busy.
///
/// A holder with two waiters behind it *culls* the first into a passive list, where it soon falls
/// asleep. One with no waiter readmits the newest passive thread, and every thousandth hand-over
/// goes to the oldest.
#[derive(Clone, Copy, Debug)]
pub struct Malthusian<const N: usize = 8>;

const MOST_BYPASSES: u16 = 999;

shared! {
    /// A waiter's neighbours in the passive list of a [`Malthusian`] lock. The list is a ring, in
    /// which the oldest counts as newer than the newest.
    pub struct Links {
        older: Register<Id>,
        newer: Register<Id>,
    }
}

impl<const N: usize> Algorithm for Malthusian<N> {
    type Header = Header;
    type Cell = Node<Links>;
    type Token = Grant;
    type Ids = Fixed<N>;
}

/// The passive list, which only the holder touches.
impl<C: Cells<Node<Links>>> Queue<'_, C> {
    #[inline]
    fn link<M: ReadWrite>(&self, older: Id, newer: Id) {
        M::write(&self.node(older).extra.newer, newer, Relaxed);
        M::write(&self.node(newer).extra.older, older, Relaxed);
    }

    #[inline]
    fn newer<M: ReadWrite>(&self, id: Id) -> Id {
        M::read(&self.node(id).extra.newer, Relaxed)
    }

    /// Makes `id` the newest.
    #[inline]
    fn cull<M: ReadWrite>(&self, id: Id, newest: Option<Id>) {
        let oldest = newest.map_or(id, |newest| self.newer::<M>(newest));
        self.link::<M>(id, oldest);
        if let Some(newest) = newest {
            self.link::<M>(newest, id);
        }
    }

    /// Moves the oldest or the newest to the front of the queue, and gives the newest of the rest.
    #[inline]
    fn readmit<M: ReadModifyWrite>(&self, id: Id) -> Option<Id> {
        let rest = M::summarize(|| {
            let older = M::read(&self.node(id).extra.older, Relaxed);
            (older != id).then(|| {
                self.link::<M>(older, self.newer::<M>(id));
                older
            })
        });
        self.put_back::<M>(id);
        rest
    }
}

// SAFETY: as for `Mcs`. Only the holder reorders the waiters, and it grants the lock to one.
unsafe impl<M: ReadModifyWrite, const N: usize> Lock<M> for Malthusian<N> {
    #[inline]
    fn lock(lock: &Header, nodes: impl Cells<Self::Cell>, me: usize) -> Grant {
        Queue { lock, nodes, me: me as Id }.enter::<M>(|_| ())
    }

    #[inline]
    fn unlock(lock: &Header, nodes: impl Cells<Self::Cell>, me: usize, grant: Grant) {
        let queue = Queue { lock, nodes, me: me as Id };
        let first = match grant.aside {
            Some(newest) if grant.is_overdue::<M>(MOST_BYPASSES) => {
                let oldest = queue.newer::<M>(newest);
                return queue.hand_over::<M>(oldest, Grant::fresh(queue.readmit::<M>(oldest)));
            }
            Some(newest) => match queue.behind::<M>(queue.me) {
                Some(first) => first,
                None => {
                    let rest = queue.readmit::<M>(newest);
                    return queue.hand_over::<M>(newest, grant.bypassing(rest));
                }
            },
            None => match queue.successor_or::<M>(None) {
                Some(first) => first,
                None => return,
            },
        };
        match queue.behind::<M>(first) {
            Some(second) => {
                queue.cull::<M>(first, grant.aside);
                queue.hand_over::<M>(second, grant.bypassing(Some(first)));
            }
            None => queue.hand_over::<M>(first, grant.bypassing(grant.aside)),
        }
    }
}
