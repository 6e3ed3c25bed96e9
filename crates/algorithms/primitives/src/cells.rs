//! A view of a lock's cells, one for each process.

use core::marker::PhantomData;
use core::ops::Index;

use crate::Padded;

/// The cells of a lock, indexed by process id.
///
/// This is a trait and not a slice so that a composition, whose cell contains the cells of its
/// parts, can hand each part a view of its own.
pub trait Cells<C>: Index<usize, Output = C> + Copy {
    /// The number of processes, n.
    fn count(self) -> usize;

    /// The view of one part of every cell.
    #[inline]
    fn map<P>(self, part: impl Fn(&C) -> &P + Copy) -> impl Cells<P>
    where
        C: 'static,
    {
        Mapped { cells: self, part, types: PhantomData::<fn(&C) -> &P> }
    }
}

pub(crate) struct Slice<'a, C>(pub &'a [Padded<C>]);

impl<C> Clone for Slice<'_, C> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<C> Copy for Slice<'_, C> {}

impl<C> Index<usize> for Slice<'_, C> {
    type Output = C;

    #[inline]
    fn index(&self, id: usize) -> &C {
        &self.0[id]
    }
}

impl<C> Cells<C> for Slice<'_, C> {
    #[inline]
    fn count(self) -> usize {
        self.0.len()
    }
}

#[derive(Clone, Copy)]
struct Mapped<S, F, T> {
    cells: S,
    part: F,
    types: PhantomData<T>,
}

impl<C: 'static, P, S: Cells<C>, F: Fn(&C) -> &P> Index<usize> for Mapped<S, F, fn(&C) -> &P> {
    type Output = P;

    #[inline]
    fn index(&self, id: usize) -> &P {
        (self.part)(&self.cells[id])
    }
}

impl<C: 'static, P, S: Cells<C>, F: Fn(&C) -> &P + Copy> Cells<P> for Mapped<S, F, fn(&C) -> &P> {
    #[inline]
    fn count(self) -> usize {
        self.cells.count()
    }
}
