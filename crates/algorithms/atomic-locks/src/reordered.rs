//! An MCS queue whose holder may set waiters aside, and put them back. [`Cna`](crate::Cna) and
//! [`Malthusian`](crate::Malthusian) differ in whom they choose.

use core::ops::Index;

use locks_primitives::{
    AcqRel, Acquire, Bell, Cells, ReadModifyWrite, ReadWrite, Register, Relaxed, Release, Value,
    shared,
};

/// A process's id, in the width that a [`Grant`] has for it.
pub(crate) type Id = u16;

/// What a holder passes on with the lock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grant {
    /// The waiter through which those who are set aside can be reached.
    pub(crate) aside: Option<Id>,
    /// The hand-overs since the oldest of them last had a turn.
    bypasses: u16,
}

impl Grant {
    /// Nobody is set aside.
    pub(crate) const PLAIN: Grant = Grant::fresh(None);

    #[inline]
    pub(crate) const fn fresh(aside: Option<Id>) -> Grant {
        Grant { aside, bypasses: 0 }
    }

    /// The grant of a hand-over that passes by those who are now `aside`.
    #[inline]
    pub(crate) fn bypassing(self, aside: Option<Id>) -> Grant {
        Grant { aside, bypasses: aside.map_or(0, |_| self.bypasses + 1) }
    }

    /// Whether the oldest waiter must go next. A checker's narrow counters lower the limit.
    #[inline]
    pub(crate) fn is_overdue<M: ReadWrite>(self, limit: u16) -> bool {
        u32::from(self.bypasses) >= M::counter_max().div_ceil(2).min(limit.into())
    }
}

impl Value for Grant {
    type Word = u32;

    #[inline]
    fn encode(self) -> u64 {
        self.aside.encode() << 16 | u64::from(self.bypasses)
    }

    #[inline]
    fn decode(code: u64) -> Self {
        Grant { aside: Value::decode(code >> 16), bypasses: code as u16 }
    }
}

shared! {
    /// The tail of the queue.
    pub struct Header {
        tail: Register<Option<Id>>,
    }

    /// The queue node of one process, with the registers `X` that the lock adds.
    pub struct Node<X> {
        pub(crate) next: Register<Option<Id>>,
        grant: Register<Option<Grant>>,
        pub(crate) extra: X,
    }
}

/// The queue, as process `me` sees it.
#[derive(Clone, Copy)]
pub(crate) struct Queue<'a, C> {
    pub lock: &'a Header,
    pub nodes: C,
    pub me: Id,
}

impl<X: 'static, C: Cells<Node<X>> + Index<usize, Output = Node<X>>> Queue<'_, C> {
    #[inline]
    pub fn node(&self, id: Id) -> &Node<X> {
        &self.nodes[id.into()]
    }

    /// The entry protocol. If the caller must wait, it calls `prepare` before anyone can see its
    /// node.
    #[inline]
    pub fn enter<M: ReadModifyWrite>(&self, prepare: impl FnOnce(&X)) -> Grant {
        let mine = self.node(self.me);
        M::write(&mine.next, None, Relaxed);
        // The release puts that write before a successor's link.
        let ahead = M::swap(&self.lock.tail, Some(self.me), AcqRel);
        M::doorway();
        let Some(ahead) = ahead else { return Grant::PLAIN };
        M::write(&mine.grant, None, Relaxed);
        prepare(&mine.extra);
        // The release puts those writes before all that a holder does to my node.
        M::write(&self.node(ahead).next, Some(self.me), Release);
        M::ring(Bell::of(&self.node(ahead).next));
        M::wait_for(Bell::of(&mine.grant), || M::read(&mine.grant, Acquire))
    }

    /// The waiter behind `id`, if one has linked itself in.
    #[inline]
    pub fn behind<M: ReadWrite>(&self, id: Id) -> Option<Id> {
        M::read(&self.node(id).next, Acquire)
    }

    /// The holder's successor. If there is none, `tail` replaces the holder as the tail.
    #[inline]
    pub fn successor_or<M: ReadModifyWrite>(&self, tail: Option<Id>) -> Option<Id> {
        self.behind::<M>(self.me).or_else(|| {
            M::compare_and_swap(&self.lock.tail, Some(self.me), tail, Release).err()?;
            Some(M::wait_for(Bell::of(&self.node(self.me).next), || self.behind::<M>(self.me)))
        })
    }

    /// Puts the chain of waiters that ends with `last` at the front of the queue.
    #[inline]
    pub fn put_back<M: ReadModifyWrite>(&self, last: Id) {
        M::write(&self.node(last).next, None, Relaxed);
        if let Some(successor) = self.successor_or::<M>(Some(last)) {
            M::write(&self.node(last).next, Some(successor), Relaxed);
        }
    }

    /// Makes `to` the holder. The release covers all that this holder did to the nodes.
    #[inline]
    pub fn hand_over<M: ReadWrite>(&self, to: Id, grant: Grant) {
        M::write(&self.node(to).grant, Some(grant), Release);
        M::ring(Bell::of(&self.node(to).grant));
    }
}
