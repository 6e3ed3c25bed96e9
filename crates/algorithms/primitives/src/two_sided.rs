//! What it is to be a lock for two processes, alone or as a node of a composition.

use core::ops::Index;

use crate::{Algorithm, Cells, Fixed, Lock, Shared, Value};

/// One of the two sides of a two-process lock. It indexes an array of two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// Side 0.
    Left,
    /// Side 1.
    Right,
}

impl Side {
    /// The side that the lowest bit of `number` names.
    #[inline]
    pub fn of(number: usize) -> Side {
        if number & 1 == 0 { Side::Left } else { Side::Right }
    }

    /// The opposite side.
    #[inline]
    pub fn other(self) -> Side {
        Side::of(self as usize + 1)
    }
}

impl Value for Side {
    type Word = u8;

    #[inline]
    fn encode(self) -> u64 {
        self as u64
    }

    #[inline]
    fn decode(code: u64) -> Side {
        Side::of(code as usize)
    }
}

impl<T> Index<Side> for [T; 2] {
    type Output = T;

    #[inline]
    fn index(&self, side: Side) -> &T {
        &self[side as usize]
    }
}

/// The shape of a two-process lock. Every such lock is also an [`Algorithm`] with two ids.
pub trait TwoSided: 'static {
    /// The registers that the two sides share.
    type Node: Shared;
    /// The registers that each process keeps at home for this node, if it spins locally.
    type Local: Shared;
}

/// A lock between two sides, on which any of n processes may take turns.
///
/// Callers keep at most one process on each side from the start of `lock` to the end of `unlock`.
/// `me` is the caller's id, and indexes `locals`.
///
/// # Safety
///
/// As for [`Lock`], among such callers.
pub unsafe trait TwoProcessLock<M>: TwoSided {
    /// The entry protocol.
    fn lock(node: &Self::Node, locals: impl Cells<Self::Local>, side: Side, me: usize);

    /// The exit protocol.
    fn unlock(node: &Self::Node, locals: impl Cells<Self::Local>, side: Side, me: usize);
}

/// What a checker does with a [`Lock`] that turns out to be a [`TwoProcessLock`].
#[doc(hidden)]
pub trait NodeVisitor<M> {
    type Output;

    fn visit<T: TwoProcessLock<M>>(self) -> Self::Output;
}

impl<T: TwoSided> Algorithm for T {
    type Header = T::Node;
    type Cell = T::Local;
    type Token = ();
    type Ids = Fixed<2>;
    const MOST_PROCESSES: usize = 2;
}

// SAFETY: the two ids are the two sides, so each side has one process at a time.
unsafe impl<M, T: TwoSided + TwoProcessLock<M>> Lock<M> for T {
    #[inline]
    fn lock(node: &T::Node, locals: impl Cells<T::Local>, me: usize) {
        <T as TwoProcessLock<M>>::lock(node, locals, Side::of(me), me);
    }

    #[inline]
    fn unlock(node: &T::Node, locals: impl Cells<T::Local>, me: usize, (): ()) {
        <T as TwoProcessLock<M>>::unlock(node, locals, Side::of(me), me);
    }

    fn as_node<V: NodeVisitor<M>>(visitor: V) -> Option<V::Output> {
        Some(visitor.visit::<T>())
    }
}
