//! Where a lock's header and cells live: inside a value, or in memory that the caller provides.

use core::alloc::Layout;
use core::ptr::NonNull;

use crate::cells::Slice;
use crate::{Algorithm, Anonymous, Cells, Ids, Lock, Padded, Path, RegisterInfo, Shared, TryLock};

/// A lock that owns its registers. Callers manage the ids, as [`Lock`] describes; it guards no
/// data, so a mistake costs exclusion and not memory safety.
#[repr(C)]
pub struct Instance<A: Algorithm> {
    header: Padded<A::Header>,
    cells: <A::Ids as Ids>::Array<Padded<A::Cell>>,
}

impl<A: Algorithm> Instance<A> {
    /// An unlocked instance.
    pub const fn new() -> Self {
        const { assert!(<A::Ids as Ids>::COUNT <= A::MOST_PROCESSES, "too many processes") };
        Instance { header: Shared::INIT, cells: Shared::INIT }
    }

    /// The same lock, with n as a run-time value.
    #[inline]
    pub fn placed(&self) -> Placed<'_, A> {
        Placed { header: &self.header, cells: self.cells.as_ref() }
    }

    /// Runs the entry protocol as process `me`.
    #[inline]
    pub fn lock<M>(&self, me: usize) -> A::Token
    where
        A: Lock<M>,
    {
        self.placed().lock(me)
    }

    /// Runs the exit protocol as process `me`.
    #[inline]
    pub fn unlock<M>(&self, me: usize, token: A::Token)
    where
        A: Lock<M>,
    {
        self.placed().unlock(me, token);
    }
}

impl<A: Algorithm> Default for Instance<A> {
    fn default() -> Self {
        Self::new()
    }
}

impl<A: Algorithm> Shared for Instance<A> {
    const INIT: Self = Self::new();

    fn describe(&self, path: &Path<'_>, visit: &mut dyn FnMut(&Path<'_>, RegisterInfo)) {
        self.header.describe(path, visit);
        self.cells.describe(path, visit);
    }
}

/// A borrowed lock whose number of processes is chosen at run time.
pub struct Placed<'a, A: Algorithm> {
    header: &'a A::Header,
    cells: &'a [Padded<A::Cell>],
}

impl<A: Algorithm> Clone for Placed<'_, A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<A: Algorithm> Copy for Placed<'_, A> {}

impl<'a, A: Algorithm> Placed<'a, A> {
    /// A lock made of these registers, or `None` if the algorithm cannot serve that many cells.
    pub fn new(header: &'a A::Header, cells: &'a [Padded<A::Cell>]) -> Option<Self> {
        Self::layout(cells.len()).map(|_| Placed { header, cells })
    }

    /// A lock that needs no ids, and so is its header alone.
    #[inline]
    pub fn anonymous(header: &'a A::Header) -> Self
    where
        A: Algorithm<Ids = Anonymous>,
    {
        Placed { header, cells: &[] }
    }

    /// The memory that a lock for `n` processes needs, or `None` if the algorithm cannot serve
    /// that many. Zeroed, that memory is an unlocked instance.
    pub fn layout(n: usize) -> Option<Layout> {
        let cells = Layout::array::<Padded<A::Cell>>(n).ok()?;
        let (layout, _) = Layout::new::<Padded<A::Header>>().extend(cells).ok()?;
        (1..=A::MOST_PROCESSES).contains(&n).then(|| layout.pad_to_align())
    }

    /// The lock at `memory`.
    ///
    /// # Safety
    ///
    /// `memory` must fit [`layout(n)`](Self::layout), stay valid for `'a`, have been zeroed, and
    /// since then have been used only as this algorithm with this `n`. The header and the cells
    /// must be made of registers alone, as those that [`shared!`](crate::shared!) declares are.
    #[inline]
    pub unsafe fn at(memory: NonNull<u8>, n: usize) -> Self {
        let offset = size_of::<Padded<A::Header>>().next_multiple_of(align_of::<Padded<A::Cell>>());
        // SAFETY: these are the offsets of `layout(n)`, and zero is a valid register.
        unsafe {
            let cells = NonNull::slice_from_raw_parts(memory.add(offset).cast(), n);
            Placed { header: memory.cast().as_ref(), cells: cells.as_ref() }
        }
    }

    /// The registers that belong to no process.
    #[inline]
    pub fn header(self) -> &'a A::Header {
        self.header
    }

    /// The cells, one for each process.
    #[inline]
    pub fn cells(self) -> impl Cells<A::Cell> {
        Slice(self.cells)
    }

    /// Runs the entry protocol as process `me`.
    #[inline]
    pub fn lock<M>(self, me: usize) -> A::Token
    where
        A: Lock<M>,
    {
        A::lock(self.header, self.cells(), me)
    }

    /// Tries for the lock as process `me`.
    #[inline]
    pub fn try_lock<M>(self, me: usize) -> Option<A::Token>
    where
        A: TryLock<M>,
    {
        A::try_lock(self.header, self.cells(), me)
    }

    /// Runs the exit protocol as process `me`.
    #[inline]
    pub fn unlock<M>(self, me: usize, token: A::Token)
    where
        A: Lock<M>,
    {
        A::unlock(self.header, self.cells(), me, token);
    }
}
