//! The table in which readers mark their holds.
//!
//! Each thread that reads gets a *row* for good, and finds it again by hashing its name. A lock
//! uses one *slot* in each row. The C library reuses the names of threads that have ended, and with
//! them their rows. A thread that has no row, or whose slot is taken by another lock, is counted in
//! the lock instead, which costs only speed.

use locks_primitives::{
    Acquire, Ordering::SeqCst, Path, Register, RegisterInfo, Relaxed, Release, Shared, shared,
};

use crate::bells::EventCount;
use crate::kernel::Kernel;
use crate::os::Os;

const COLUMNS: usize = 8;

shared! {
    /// One thread's slots. It fills two cache lines, which some processors fetch together. Only
    /// that thread writes it, but for `watched`.
    #[repr(align(128))]
    struct Row {
        /// The mark of a lock that the thread holds, or zero.
        marks: [Register<u64>; COLUMNS],
        /// One more than the thread's name, or zero if the row is free.
        thread: Register<usize>,
        /// How many ids it has made.
        ids: Register<u64>,
        /// The counted holds that it has taken on top of each mark. It releases them first, so a
        /// signal's handler leaves the mark as it found it.
        nested: [Register<u32>; COLUMNS],
        /// Whether a writer sleeps until the mark has gone.
        watched: [Register<bool>; COLUMNS],
        /// The bit that stands for the row in a lock, once it is listed.
        bit: Register<u32>,
    }
}

/// Slots for half as many threads as `ROWS`, which is a power of two.
#[repr(C)]
pub struct ReaderTable<const ROWS: usize> {
    rows: [Row; ROWS],
    /// One more than the place of each row, in the order in which threads took them.
    list: [Register<u32>; ROWS],
    listed: Register<u32>,
    /// The event counts on which writers wait for marks, as a reader that has left may no longer
    /// touch the lock.
    bells: [Register<u64>; COLUMNS],
}

impl<const ROWS: usize> Shared for ReaderTable<ROWS> {
    const INIT: Self = ReaderTable {
        rows: Shared::INIT,
        list: Shared::INIT,
        listed: Shared::INIT,
        bells: Shared::INIT,
    };

    fn describe(&self, path: &Path<'_>, visit: &mut dyn FnMut(&Path<'_>, RegisterInfo)) {
        self.rows.describe(&Path::Field(path, "rows"), visit);
        self.list.describe(&Path::Field(path, "list"), visit);
        self.listed.describe(&Path::Field(path, "listed"), visit);
        self.bells.describe(&Path::Field(path, "bells"), visit);
    }
}

/// The way to reader tables. Each copy of this code in a process has its own table, so a lock
/// remembers the one that its first reader chose, and every copy uses that.
pub trait ReaderTables: Copy {
    /// The number, from 1 to 2⁴⁸ - 1, that names this copy's table, or zero if it has none.
    fn own(self) -> u64;

    /// The slots that a table has for the lock with this id, whose mark is `tag`. A lock in a
    /// file can name a table that this process lacks, and then it has none. With `only_own`, nor
    /// has it in another copy's table.
    ///
    /// # Safety
    ///
    /// `table` must have come from [`own`](Self::own), in any copy, and not be zero.
    unsafe fn slots<'a>(self, table: u64, only_own: bool, id: u64, tag: u64) -> Option<Slots<'a>>
    where
        Self: 'a;
}

/// A table that is the only one.
impl<const ROWS: usize> ReaderTables for &ReaderTable<ROWS> {
    #[inline(always)]
    fn own(self) -> u64 {
        1
    }

    #[inline(always)]
    unsafe fn slots<'a>(self, _: u64, _: bool, id: u64, tag: u64) -> Option<Slots<'a>>
    where
        Self: 'a,
    {
        let ReaderTable { rows, list, listed, bells } = self;
        Some(Slots { rows, list, listed, bells, id, tag })
    }
}

/// The top bits of a hash, as an index below `length`.
#[inline(always)]
fn place(hash: u64, length: usize) -> usize {
    (hash >> (64 - length.ilog2())) as usize
}

/// One lock's column of a table. It outlives the lock.
#[derive(Clone, Copy)]
pub struct Slots<'a> {
    rows: &'a [Row],
    list: &'a [Register<u32>],
    listed: &'a Register<u32>,
    bells: &'a [Register<u64>; COLUMNS],
    id: u64,
    tag: u64,
}

/// Where one thread holds one lock.
#[derive(Clone, Copy)]
pub(super) struct Slot<'a> {
    row: &'a Row,
    slots: Slots<'a>,
}

impl<'a> Slots<'a> {
    #[inline(always)]
    fn column(self) -> usize {
        place(self.id, COLUMNS)
    }

    #[inline(always)]
    pub(super) fn bell(self) -> EventCount<'a> {
        EventCount { word: &self.bells[self.column()], group: (self.id >> 48) as u32 % 32 }
    }

    /// The caller's slot, if its row is the first that it would look at.
    #[inline(always)]
    pub(super) fn own_at_once<M: Os>(self) -> Option<Slot<'a>> {
        let thread = M::Kernel::thread();
        let row = &self.rows[place(M::Kernel::hash(thread), self.rows.len())];
        (M::read_guarded(&row.thread) == thread.wrapping_add(1))
            .then_some(Slot { row, slots: self })
    }

    /// The caller's slot. If it has no row and `enrols`, it takes one, unless none is left.
    #[inline(always)]
    pub(super) fn own<M: Os>(self, enrols: bool) -> Option<Slot<'a>> {
        let (thread, rows) = (M::Kernel::thread(), self.rows.len());
        let first = place(M::Kernel::hash(thread), rows);
        for index in (first..first + rows).map(|index| index % rows) {
            let row = &self.rows[index];
            match M::read(&row.thread, Relaxed) {
                name if name == thread.wrapping_add(1) => {}
                0 if !enrols || M::read(self.listed, Relaxed) as usize >= rows / 2 => break,
                0 if self.enrol::<M>(index) => {}
                _ => continue,
            }
            return Some(Slot { row, slots: self });
        }
        None
    }

    /// Gives false if another thread has been quicker. A writer that can see a mark sees the list too.
    #[inline(always)]
    fn enrol<M: Os>(self, index: usize) -> bool {
        let (row, name) = (&self.rows[index], M::Kernel::thread().wrapping_add(1));
        M::summarize(|| {
            M::compare_and_swap(&row.thread, 0, name, Relaxed).is_ok() && {
                let number = M::fetch_add(self.listed, 1, SeqCst);
                M::swap(&self.list[number as usize], index as u32 + 1, SeqCst);
                M::write_guarded(&row.bit, 1 << (number % u32::BITS));
                true
            }
        })
    }

    /// An id that no lock in this table has had, if the caller has a row.
    pub(super) fn new_id<M: Os>(self) -> Option<u64> {
        let row = self.own::<M>(true)?.row;
        let index = (std::ptr::from_ref(row).addr() - self.rows.as_ptr().addr()) / size_of::<Row>();
        let number = (index as u64) << 52 | (M::fetch_add(&row.ids, 1, Relaxed) + 1);
        // An odd factor keeps numbers apart, and this one spreads them evenly over the columns.
        Some(number.wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }

    /// Shows `visit` each marked slot in the rows that `bits` stand for, until it gives false.
    #[inline]
    fn each_marked<M: Os>(self, mut bits: u32, mut visit: impl FnMut(&'a Row) -> bool) {
        let listed = M::read(self.listed, SeqCst) as usize;
        while bits != 0 {
            let mut number = bits.trailing_zeros() as usize;
            while number < listed {
                if let Some(index) = M::read(&self.list[number], SeqCst).checked_sub(1)
                    && let row = &self.rows[index as usize]
                    && M::read(&row.marks[self.column()], SeqCst) == self.tag
                    && !visit(row)
                {
                    return;
                }
                number += u32::BITS as usize;
            }
            bits &= bits - 1;
        }
    }

    /// The marks in those rows.
    #[inline]
    pub(super) fn marks<M: Os>(self, bits: u32) -> u32 {
        M::summarize(|| {
            let mut marks = 0;
            self.each_marked::<M>(bits, |_| {
                marks += 1;
                true
            });
            marks
        })
    }

    /// Asks for the bell when any of up to `most` marks goes, and gives how many it has asked of.
    pub(super) fn watch<M: Os>(self, bits: u32, most: u32) -> u32 {
        M::summarize(|| {
            let mut watched = 0;
            self.each_marked::<M>(bits, |row| {
                M::write(&row.watched[self.column()], true, Relaxed);
                // Orders the request before the look at the mark.
                M::fence();
                watched += u32::from(M::read(&row.marks[self.column()], Acquire) == self.tag);
                watched < most
            });
            watched
        })
    }
}

// Only the slot's own thread calls these.
impl<'a> Slot<'a> {
    #[inline(always)]
    fn word(self) -> &'a Register<u64> {
        &self.row.marks[self.slots.column()]
    }

    #[inline(always)]
    pub fn nested(self) -> &'a Register<u32> {
        &self.row.nested[self.slots.column()]
    }

    #[inline(always)]
    pub fn bit<M: Os>(self) -> u32 {
        M::read_guarded(&self.row.bit)
    }

    #[inline(always)]
    pub fn is_free<M: Os>(self) -> bool {
        M::read_guarded(self.word()) == 0
    }

    /// Whether it has this lock's mark.
    #[inline(always)]
    pub fn is_marked<M: Os>(self) -> bool {
        M::read_guarded(self.word()) == self.slots.tag
    }

    #[inline(always)]
    pub fn mark<M: Os>(self) {
        M::swap(self.word(), self.slots.tag, SeqCst);
    }

    /// No fence follows the write, so a writer that has only just begun to watch can be missed, and
    /// must look again.
    #[inline(always)]
    pub fn unmark<M: Os>(self) {
        let watched = &self.row.watched[self.slots.column()];
        M::write(self.word(), 0, Release);
        // Keeps the look after the write, so that only the store buffer can hide the writer.
        std::sync::atomic::compiler_fence(SeqCst);
        if M::read(watched, Relaxed) {
            ring::<M>(watched, self.slots.bell());
        }
    }
}

#[cold]
#[inline(never)]
fn ring<M: Os>(watched: &Register<bool>, bell: EventCount<'_>) {
    M::write(watched, false, Relaxed);
    bell.notify::<M>();
}
