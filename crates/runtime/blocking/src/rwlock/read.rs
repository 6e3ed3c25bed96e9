//! Taking and releasing read holds, without waiting.

use std::hint::cold_path;

use locks_primitives::{Acquire, Break, Continue, value_enum};

use super::table::Row;
use super::*;

/// The greatest count, which is glibc's.
const MOST_READERS: u64 = (1 << 28) - 1;
/// The bits of a count that is near that.
const CROWDED: u64 = 3 << 62;

value_enum! {
    /// What became of a request to read.
    pub enum Admission {
        /// The caller holds the lock.
        Admitted,
        /// Others kept it out, until the limit if it waited.
        Busy,
        /// No more holds can be counted.
        Full,
    }
}

impl<'a, M: Os, T: ReaderTables + 'a, Fields> RwLockRef<'a, M, T, Fields> {
    /// The streak at which readers open the lock.
    const DUE: u64 = T::READS_TO_OPEN * READ;

    /// The fast path of reading: one atomic instruction, which if the lock is open is on the
    /// caller's own cache line.
    #[inline(always)]
    pub fn try_read_fast(self) -> bool {
        let state = self.state();
        if state & OPEN != 0 {
            let Some(row) = self.row_at_once(true) else { return false };
            return self.mark(state, row) && self.note(Some(row), 1);
        }
        cold_path();
        state & (WRITER | REQUESTS | CROWDED) == 0
            && state & STREAK != Self::DUE
            && self.count_at_once(state, Self::counted(state), 1)
    }

    /// The fast path of releasing a read hold. If it gives false, it has changed nothing.
    #[inline(always)]
    pub fn try_unlock_read_fast(self) -> bool {
        let state = self.state();
        if state & ROWS != 0 {
            let Some(row) = self.row_at_once(true) else { return false };
            return self.unmark(row) && self.note(Some(row), -1);
        }
        cold_path();
        state & DRAINING == 0 && count(state) > 0 && self.count_at_once(state, state - READER, -1)
    }

    #[inline(always)]
    fn count_at_once(self, old: u64, new: u64, holds: i32) -> bool {
        let row = if self.place == 0 { None } else { self.row_at_once(false) };
        (self.place == 0 || row.is_some()) && self.change(old, new) && self.note(row, holds)
    }

    /// The caller's row, if it is found at once, and with `for_marks` if it can have the lock's marks.
    #[inline(always)]
    fn row_at_once(self, for_marks: bool) -> Option<&'a Row> {
        let table = self.tables.own()?;
        if for_marks && !self.is_home(table) { None } else { table.row_at_once::<M>() }
    }

    /// Gives true.
    #[inline(always)]
    fn note(self, row: Option<&Row>, holds: i32) -> bool {
        if let Some(row) = row.filter(|_| self.place != 0) {
            M::write_guarded(&row.holds, M::read_guarded(&row.holds).saturating_add_signed(holds));
        }
        true
    }

    /// Whether the caller may hold a read lock, on this lock or another.
    pub(super) fn is_nested(self) -> bool {
        let holds = |row: &Row| M::read_guarded(&row.holds) != 0;
        self.place != 0 && M::summarize(|| self.row(true).is_none_or(holds))
    }

    #[inline]
    fn row(self, enrols: bool) -> Option<&'a Row> {
        self.tables.own()?.row::<M>(enrols)
    }

    /// Whether the lock's marks are in this table. The caller has seen that it has been opened.
    #[inline(always)]
    fn is_home(self, table: Table<'_>) -> bool {
        M::read_guarded(&self.lock.home) == table.name
    }

    /// The lock's mark, on the same condition.
    #[inline(always)]
    fn own_mark(self) -> u64 {
        M::read_guarded(&self.lock.id) ^ self.place
    }

    /// The state with one more counted hold. Readers that overlap are fighting over the count, so
    /// they fill the streak at once.
    #[inline(always)]
    fn counted(state: u64) -> u64 {
        let is_due = count(state) > 0 || state & STREAK == Self::DUE;
        READER + if is_due { state | Self::DUE } else { state + READ }
    }

    /// Takes a hold by a mark, if the lock is open to the caller's row both before and after.
    #[inline(always)]
    fn mark(self, state: u64, row: &Row) -> bool {
        let (mark, bit) = (self.own_mark(), row.bit::<M>());
        if state & bit == 0 || !row.replace::<M>(mark, 0, mark) {
            return false;
        }
        let is_open = self.state() & (OPEN | bit) == OPEN | bit;
        if !is_open {
            self.back_out(row);
        }
        is_open
    }

    /// Somebody else may have removed the mark in place of a hold, which is then the caller's to remove.
    #[cold]
    #[inline(never)]
    fn back_out(self, row: &Row) {
        if !self.unmark(row) {
            self.release_any();
        }
    }

    #[inline(always)]
    fn unmark(self, row: &Row) -> bool {
        let mark = self.own_mark();
        row.replace::<M>(mark, mark, 0)
    }

    /// Takes a hold by a mark if the lock is due to be open, and opens it to the caller's row.
    #[inline]
    fn open_and_mark(self) -> bool {
        let opens =
            |state: u64| state & (WRITER | CHECKING | REQUESTS | DRAINING | STREAK) == Self::DUE;
        M::summarize(|| {
            let is_due = M::summarize(|| opens(self.state()));
            let Some(row) = is_due.then(|| self.row(true)).flatten() else { return false };
            let bit = row.bit::<M>();
            let opened = |s| Some(s | OPEN | bit).filter(|&new| opens(s) && new != s);
            bit != 0
                && M::summarize(|| self.settle())
                && M::summarize(|| opens(M::rmw(&self.lock.state, SeqCst, opened)))
                && self.mark(bit, row)
                && self.note(Some(row), 1)
        })
    }

    /// Gives the lock a home and an id if it has none, and says whether that is the caller's table.
    fn settle(self) -> bool {
        self.tables.own().is_some_and(|table| {
            let home = M::rmw(&self.lock.home, SeqCst, |home| (home == 0).then_some(table.name));
            let is_home = home == 0 || home == table.name;
            if is_home && M::read(&self.lock.id, Acquire) == 0 {
                _ = M::compare_and_swap(&self.lock.id, 0, table.new_id::<M>(), SeqCst);
            }
            is_home
        })
    }

    /// Whether a reader of this preference may pass the writers that wait in `state`.
    pub(super) fn may_pass(self, preference: Preference, state: u64) -> bool {
        match preference {
            Preference::Readers => true,
            Preference::Writers | Preference::Recursive => self.is_read(state),
            Preference::WritersStrictly | Preference::Alternating => false,
        }
    }

    /// Tries once to be counted. It gives way to the requests in `heeds`, and to the others if its
    /// preference says so.
    #[inline(never)]
    pub(super) fn attempt(self, preference: Preference, heeds: u64) -> Admission {
        let admission = M::repeat(false, |passes: bool| {
            let is_barred = |s| bars_readers(s) && (!passes || s & (WRITER | heeds) != 0);
            let admits = |s| !is_barred(s) && count(s) < MOST_READERS;
            match M::rmw(&self.lock.state, SeqCst, |s| admits(s).then(|| Self::counted(s))) {
                state if admits(state) => Break(Admission::Admitted),
                state if !is_barred(state) => Break(Admission::Full),
                state if state & (WRITER | heeds) == 0 && self.may_pass(preference, state) => {
                    Continue(true)
                }
                _ => Break(Admission::Busy),
            }
        });
        if admission == Admission::Admitted && self.place != 0 {
            M::summarize(|| self.note(self.row(true), 1));
        }
        admission
    }

    /// Reads, if that needs no waiting.
    #[inline(never)]
    pub fn try_read(self, preference: Preference) -> Admission {
        if self.open_and_mark() { Admission::Admitted } else { self.attempt(preference, 0) }
    }

    /// The rest of reading, after the fast path: all that needs no waiting. If it gives `Busy`,
    /// [`read_contended`](Self::read_contended) may follow.
    #[inline]
    pub fn begin_read(self, preference: Preference) -> Admission {
        match self.open_and_mark() {
            true => Admission::Admitted,
            false => self.attempt(preference, self.heeded(preference)),
        }
    }

    /// The requests to which the caller gives way at first. A writer may be waiting for its holds.
    #[inline]
    pub(super) fn heeded(self, preference: Preference) -> u64 {
        if preference == Preference::Recursive || self.is_nested() { 0 } else { REQUESTS }
    }

    /// Releases one read hold, whichever thread took it. The lock may be freed then.
    #[inline(never)]
    pub fn unlock_read(self) {
        M::summarize(|| {
            let has_marks = M::summarize(|| self.state() & ROWS != 0);
            let row = if has_marks || self.place != 0 { self.row(false) } else { None };
            self.note(row, -1);
            let is_home = has_marks && self.tables.own().is_some_and(|table| self.is_home(table));
            if !(is_home && row.is_some_and(|row| self.has_mark(row) && self.unmark(row))) {
                self.release_any();
            }
        });
    }

    /// Lowers the count, or else removes somebody's mark.
    fn release_any(self) {
        M::repeat((), |()| {
            let rows = M::summarize(|| {
                let state = self.update(|s| if count(s) > 0 { s - READER } else { s });
                if count(state) > 0 { 0 } else { state & ROWS }
            });
            if rows == 0 || self.unmark_any(rows) {
                return Break(());
            }
            // The hold has moved during the search, unless the caller never had one.
            self.check(|state| state, |_| false);
            Continue(())
        });
    }

    /// Turns a mark into a counted hold, whose release can wake a writer. The count of `state` is zero.
    pub(super) fn count_a_mark(self, state: u64) {
        if self.change(state, state + READER) && !self.unmark_any(state) {
            self.release_any();
        }
    }

    #[inline]
    fn any_row(self, state: u64, is_wanted: impl Fn(&Row) -> bool) -> bool {
        // SAFETY: a lock with rows has a home, which came from `own` here or in another copy.
        let home = || unsafe { self.tables.named(M::read_guarded(&self.lock.home)) };
        state & ROWS != 0
            && M::summarize(|| home().is_some_and(|table| table.any::<M>(state, &is_wanted)))
    }

    /// It looks first, so as to leave the other readers their cache lines.
    fn unmark_any(self, state: u64) -> bool {
        self.any_row(state, |row| self.has_mark(row) && self.unmark(row))
    }

    #[inline]
    fn has_mark(self, row: &Row) -> bool {
        let mark = self.own_mark();
        row.slot::<M>(mark) == mark
    }

    /// Whether the rows that `state` names have a mark.
    #[inline]
    pub(super) fn is_marked(self, state: u64) -> bool {
        self.any_row(state, |row| self.has_mark(row))
    }

    /// Whether the lock had a read hold at some time since `state`. A mark may become a counted one.
    pub(super) fn is_read(self, state: u64) -> bool {
        count(state) > 0 || self.is_marked(state) || M::summarize(|| count(self.state()) > 0)
    }

    /// Closes the lock, and keeps it closed during a look for marks, unless another thread is looking.
    /// If there is none it forgets the rows. `also` goes with both steps, and `judge` is shown the
    /// state before the second, with the rows that it leaves.
    pub(super) fn check(self, also: impl Fn(u64) -> u64, judge: impl Fn(u64) -> bool) -> bool {
        let begins = |state| state & ROWS != 0 && state & CHECKING == 0;
        let begun =
            |state| if begins(state) { also(state) & !OPEN | CHECKING } else { also(state) };
        let rows = M::summarize(|| match self.update(begun) {
            state if begins(state) => state & ROWS,
            state => judge(state).into(),
        });
        if rows & ROWS == 0 {
            return rows != 0;
        }
        let gone = if self.is_marked(rows) { CHECKING } else { CHECKING | ROWS };
        M::summarize(|| judge(self.update(|state| also(state & !gone)) & !gone))
    }
}
