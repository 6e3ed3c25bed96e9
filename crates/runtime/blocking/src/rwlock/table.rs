//! The table in which readers mark their holds.
//!
//! Each thread that reads gets a *row* for good, and finds it again by hashing its name. A lock
//! uses one *slot* in each row. The C library reuses the names of threads that have ended, and with
//! them their rows. A thread that has no row, or whose slot is taken, is counted in the lock instead,
//! which costs only speed.

use locks_primitives::{Ordering::SeqCst, Path, Register, RegisterInfo, Relaxed, Shared, shared};

use super::state::{FIRST_ROW, ROWS};
use crate::kernel::Kernel;
use crate::os::Os;

const SLOTS: usize = 8;

/// A lock opens after so many counted reads without a write, or as soon as two overlap. With 15, eight
/// threads on 64 locks with a tenth of writes made 1.01 of glibc's passages, and with 3 they made 1.14.
const READS_TO_OPEN: u64 = 3;

shared! {
    /// What one thread has. It fills two cache lines, which some processors fetch together.
    #[repr(align(128))]
    pub(super) struct Row {
        /// The marks, or zeros. Only the thread makes one, but anybody may remove it.
        slots: [Register<u64>; SLOTS],
        /// One more than the thread's name, or zero if the row is free.
        thread: Register<usize>,
        /// The bit of `ROWS` that stands for it, once it is listed.
        bit: Register<u64>,
        /// How many read holds the thread has on pthread's locks. It is wrong once a hold has gone
        /// from one thread to another, and decides only who gives way.
        pub holds: Register<u32>,
    }
}

/// Rows for half as many threads as `SIZE`, which is a power of two.
#[repr(C)]
pub struct ReaderTable<const SIZE: usize, const STREAK: u64 = READS_TO_OPEN> {
    rows: [Row; SIZE],
    /// One more than the place of each row, in the order in which threads took them.
    list: [Register<u32>; SIZE],
    listed: Register<u32>,
    /// How many locks have had an id.
    ids: Register<u64>,
}

impl<const SIZE: usize, const STREAK: u64> Shared for ReaderTable<SIZE, STREAK> {
    const INIT: Self = ReaderTable {
        rows: Shared::INIT,
        list: Shared::INIT,
        listed: Shared::INIT,
        ids: Shared::INIT,
    };

    fn describe(&self, path: &Path<'_>, visit: &mut dyn FnMut(&Path<'_>, RegisterInfo)) {
        self.rows.describe(&Path::Field(path, "rows"), visit);
        self.list.describe(&Path::Field(path, "list"), visit);
        self.listed.describe(&Path::Field(path, "listed"), visit);
        self.ids.describe(&Path::Field(path, "ids"), visit);
    }
}

/// The way to reader tables. Each copy of this code in a process has its own. A lock's marks are in
/// the table of the copy that first opened it, and the readers of other copies are counted.
pub trait ReaderTables: Copy {
    /// The counted reads after which a lock opens, which is one less than a power of two.
    const READS_TO_OPEN: u64 = READS_TO_OPEN;

    /// This copy's table, if it has one.
    fn own<'a>(self) -> Option<Table<'a>>
    where
        Self: 'a;

    /// Any copy's. A lock in a file can name a table that this process lacks.
    ///
    /// # Safety
    ///
    /// `name` must be that of a table from [`own`](Self::own), in any copy.
    #[inline(always)]
    unsafe fn named<'a>(self, _name: u64) -> Option<Table<'a>>
    where
        Self: 'a,
    {
        self.own()
    }
}

/// A table that is the only one.
impl<const SIZE: usize, const STREAK: u64> ReaderTables for &ReaderTable<SIZE, STREAK> {
    const READS_TO_OPEN: u64 = STREAK;

    #[inline(always)]
    fn own<'a>(self) -> Option<Table<'a>>
    where
        Self: 'a,
    {
        let ReaderTable { rows, list, listed, ids } = self;
        Some(Table { name: 1, rows, list, listed, ids })
    }
}

/// A [`ReaderTable`] of any size. It outlives every lock.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    /// It is not zero.
    pub(super) name: u64,
    rows: &'a [Row],
    list: &'a [Register<u32>],
    listed: &'a Register<u32>,
    ids: &'a Register<u64>,
}

/// The top bits of a hash, as an index below `length`.
#[inline(always)]
fn place(hash: u64, length: usize) -> usize {
    (hash >> (64 - length.ilog2())) as usize
}

impl<'a> Table<'a> {
    /// The caller's row, if that is the first that it would look at.
    #[inline(always)]
    pub(super) fn row_at_once<M: Os>(self) -> Option<&'a Row> {
        let thread = M::Kernel::thread();
        let row = &self.rows[place(M::Kernel::hash(thread), self.rows.len())];
        (M::read(&row.thread, Relaxed) == thread.wrapping_add(1)).then_some(row)
    }

    /// The caller's row. If it has none and `enrols`, it takes one, unless none is left.
    #[inline]
    pub(super) fn row<M: Os>(self, enrols: bool) -> Option<&'a Row> {
        let (thread, size) = (M::Kernel::thread(), self.rows.len());
        let first = place(M::Kernel::hash(thread), size);
        let index = M::summarize(|| {
            for index in (first..first + size).map(|index| index % size) {
                match M::read(&self.rows[index].thread, Relaxed) {
                    name if name == thread.wrapping_add(1) => {}
                    0 if !enrols || M::read(self.listed, Relaxed) as usize >= size / 2 => break,
                    0 if self.enrol::<M>(index) => {}
                    _ => continue,
                }
                return index;
            }
            size
        });
        self.rows.get(index)
    }

    /// Gives false if another thread has been quicker. Whoever can see a mark sees the list too.
    #[cold]
    fn enrol<M: Os>(self, index: usize) -> bool {
        let (row, name) = (&self.rows[index], M::Kernel::thread().wrapping_add(1));
        M::compare_and_swap(&row.thread, 0, name, Relaxed).is_ok() && {
            let number = M::fetch_add(self.listed, 1, SeqCst);
            M::swap(&self.list[number as usize], index as u32 + 1, SeqCst);
            M::write_guarded(&row.bit, FIRST_ROW << (number % ROWS.count_ones()));
            true
        }
    }

    /// An id that no lock in this table has had.
    pub(super) fn new_id<M: Os>(self) -> u64 {
        // An odd factor keeps numbers apart, and this one spreads them evenly over the slots.
        (M::fetch_add(self.ids, 1, Relaxed) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }

    /// Whether `is_wanted` holds of any of the rows that `state` names.
    #[inline]
    pub(super) fn any<M: Os>(self, state: u64, is_wanted: impl Fn(&Row) -> bool) -> bool {
        let listed = M::read(self.listed, SeqCst) as usize;
        let mut groups = (state & ROWS) / FIRST_ROW;
        while groups != 0 {
            let numbers = groups.trailing_zeros() as usize..listed;
            let has_it = |number: usize| {
                let index = M::read(&self.list[number], SeqCst).checked_sub(1);
                index.is_some_and(|index| is_wanted(&self.rows[index as usize]))
            };
            if numbers.step_by(ROWS.count_ones() as usize).any(|n| M::summarize(|| has_it(n))) {
                return true;
            }
            groups &= groups - 1;
        }
        false
    }
}

/// A lock's mark is its id, with other low bits if it is pthread's. The high bits choose the slot.
impl Row {
    /// It is zero while the caller's signal handler has interrupted its enrolment.
    #[inline(always)]
    pub fn bit<M: Os>(&self) -> u64 {
        M::read_guarded(&self.bit)
    }

    #[inline(always)]
    pub fn slot<M: Os>(&self, mark: u64) -> u64 {
        M::read(&self.slots[place(mark, SLOTS)], SeqCst)
    }

    /// Changes the slot for `mark` from `old` to `new`, if it has that value.
    #[inline(always)]
    pub fn replace<M: Os>(&self, mark: u64, old: u64, new: u64) -> bool {
        let slot = &self.slots[place(mark, SLOTS)];
        M::compare_and_swap(slot, old, new, SeqCst).is_ok()
    }
}
