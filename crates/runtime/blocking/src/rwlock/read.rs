//! The readers' side of the read-write lock.

use std::hint::cold_path;

use locks_primitives::{Break, Continue, value_enum};

use super::slots::Slot;
use super::*;
use crate::os::expired;

/// The greatest count.
const MOST_READERS: i64 = (1 << 28) - 1;
/// A bit that is set when the count is near that, or below zero.
const CROWDED: u64 = 1 << 62;

/// The flags that go with the upgradable hold. Those who wait for it pass one at a time, so a turn
/// for all of them might never end.
const AFTER_UPGRADABLE: u64 = READERS_GO | READERS_ASLEEP | WRITERS_ASLEEP;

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

impl Admission {
    #[inline]
    fn settled(self) -> Option<Admission> {
        (self != Admission::Busy).then_some(self)
    }
}

/// Whether a reader must stay out. `claim` is `UPGRADABLE` or zero, and it heeds `requests`.
#[inline]
fn is_barred(state: u64, claim: u64, requests: u64) -> bool {
    state & (WRITER | claim) != 0 || state & requests != 0 && state & READERS_GO == 0
}

/// The state with one more counted hold, if the streak is not full. Readers that overlap are
/// fighting over the count, so they fill it at once.
#[inline(always)]
fn counted(state: u64) -> u64 {
    state.wrapping_add(READER + READ) | if count(state) > 0 { STREAK } else { 0 }
}

impl<'a, M: Os, T: ReaderTables + 'a, Fields> RwLockRef<'a, M, T, Fields> {
    /// The fast path of reading: one atomic instruction, which if the lock is open is on the
    /// caller's own cache line.
    #[inline(always)]
    pub fn try_read_fast(self) -> bool {
        M::summarize(|| {
            let state = self.state();
            if state & OPEN == 0 {
                cold_path();
                return state & (WRITER | MARKS | PENDING | CROWDED) == 0
                    && state & STREAK != STREAK
                    && self.change(state, counted(state));
            }
            let slots = self.slots_for(M::read_guarded(&self.lock.id), true);
            let Some(slot) = slots.and_then(Slots::own_at_once::<M>) else { return false };
            slot.is_free::<M>() && self.mark(state, slot)
        })
    }

    /// Marks the caller's slot, if the lock has its bit and stays as open as it was in `state`.
    #[inline(always)]
    fn mark(self, state: u64, slot: Slot<'_>) -> bool {
        slot.mark::<M>();
        // In the same epoch no writer has been in, so none has cleared the bit. A reader that rests
        // before its mark until the epoch has wrapped still finds out.
        let is_open = M::read(&self.lock.rows, SeqCst) & slot.bit::<M>() != 0
            && (self.state() ^ state) & (OPEN | EPOCHS) == 0;
        if !is_open {
            self.back_out();
        }
        is_open
    }

    /// A signal's handler may have released the mark in place of a counted hold of its own.
    #[cold]
    #[inline(never)]
    fn back_out(self) {
        match self.own_mark() {
            Some(slot) => slot.unmark::<M>(),
            None => self.count_out(0),
        }
    }

    /// The state with its epoch advanced. A wrap is counted before anybody can see it.
    #[inline(always)]
    fn in_next_epoch(self, state: u64) -> u64 {
        let epoch = state.wrapping_add(EPOCH) & EPOCHS;
        if epoch == 0 {
            M::fetch_add(&self.lock.home, LAP as i64, SeqCst);
        }
        state & !EPOCHS | epoch
    }

    /// Opens the lock if need be, and marks a free slot.
    #[inline(always)]
    fn open_and_mark(self, mut state: u64, slot: Slot<'_>) -> bool {
        if state & OPEN == 0 {
            let opened = self.in_next_epoch(state) | OPEN | MARKS;
            // Another reader may have been quicker.
            let changed = M::compare_and_swap(&self.lock.state, state, opened, SeqCst);
            state = changed.err().unwrap_or(opened);
        }
        let bit = slot.bit::<M>();
        state & OPEN != 0 && bit != 0 && {
            let listed = |rows| (rows & bit == 0).then_some(rows | bit);
            M::summarize(|| _ = M::rmw(&self.lock.rows, SeqCst, listed));
            self.mark(state, slot)
        }
    }

    /// Gives the lock a home and an id, unless another reader is quicker.
    #[cold]
    #[inline(never)]
    fn settle(self) {
        let own = self.tables.own();
        let settled = |home: u64| home.is_multiple_of(LAP).then_some(home | own);
        if (M::rmw(&self.lock.home, SeqCst, settled) % LAP) | own != 0
            && let Some(id) = self.slots_for(0, false).and_then(Slots::new_id::<M>)
        {
            _ = M::compare_and_swap(&self.lock.id, 0, id, SeqCst);
        }
    }

    /// The caller's slot, if it has this lock's mark.
    #[inline(always)]
    fn own_mark(self) -> Option<Slot<'a>> {
        self.slots()?.own::<M>(false).filter(|slot| slot.is_marked::<M>())
    }

    /// Tries once, by the slot or else by the count.
    #[inline(never)]
    fn attempt(self, claim: u64, requests: u64) -> Admission {
        M::repeat(claim == 0, |may_mark: bool| {
            let state = self.state();
            if is_barred(state, claim, requests) {
                return Break(Admission::Busy);
            }
            let is_due = state & STREAK == STREAK;
            let marks = may_mark && is_due && state & PENDING == 0;
            if marks && M::summarize(|| M::read(&self.lock.id, Relaxed) == 0) {
                M::summarize(|| self.settle());
            }
            let slots = if marks || state & MARKS != 0 { self.slots() } else { None };
            let slot = slots.and_then(|slots| slots.own::<M>(marks));
            if let Some(slot) = slot.filter(|slot| marks && slot.is_free::<M>()) {
                return match M::summarize(|| self.open_and_mark(state, slot)) {
                    true => Break(Admission::Admitted),
                    false => Continue(false),
                };
            }
            if count(state) == MOST_READERS {
                return Break(Admission::Full);
            }
            let counted = if is_due { state.wrapping_add(READER) } else { counted(state) };
            if !self.change(state, counted | claim) {
                return Continue(may_mark);
            }
            // If the count was below zero, the mark may have been released, and now stands again.
            if claim == 0
                && count(state) >= 0
                && let Some(nested) = slot.filter(|slot| slot.is_marked::<M>()).map(Slot::nested)
            {
                M::write_guarded(nested, M::read_guarded(nested).wrapping_add(1));
            }
            Break(Admission::Admitted)
        })
    }

    /// Reads, if that needs no waiting.
    #[inline]
    pub fn try_read(self, preference: Preference) -> Admission {
        self.attempt(0, if preference.stops_readers() { PENDING } else { 0 })
    }

    /// The rest of reading, after the fast path: all that needs no waiting.
    #[inline]
    pub fn try_read_politely(self) -> Admission {
        self.attempt(0, PENDING)
    }

    /// Waits to read, after those two have failed.
    #[inline(never)]
    pub fn read_contended(self, preference: Preference, limit: Limit<M>) -> Admission {
        if !preference.stops_readers()
            && let Some(admission) = M::summarize(|| self.pass_the_writer())
        {
            return admission;
        }
        self.contend(0, PENDING, preference, limit)
    }

    /// Enters soon if the writer may be waiting for a hold of the caller's. Nobody knows whose the
    /// counted holds are.
    fn pass_the_writer(self) -> Option<Admission> {
        let is_counted = || {
            let state = self.state();
            state & (WRITER | URGENT | BATCH) == 0 && count(state) > 0
        };
        if M::summarize(|| self.own_mark().is_some()) {
            return self.attempt(0, 0).settled();
        }
        let passes = M::summarize(is_counted) && !linger::<M>(|| !is_counted());
        if passes { self.overrule(0).settled() } else { None }
    }

    /// Reads as the one reader that may upgrade, if that needs no waiting.
    #[inline]
    pub fn try_read_upgradable(self) -> Admission {
        self.attempt(UPGRADABLE, PENDING | URGENT)
    }

    /// Waits to be that reader.
    #[inline]
    pub fn read_upgradable(self, limit: Limit<M>) -> Admission {
        (self.try_read_upgradable().settled()).unwrap_or_else(|| {
            self.contend(UPGRADABLE, PENDING | URGENT, Preference::Alternating, limit)
        })
    }

    fn contend(
        self,
        claim: u64,
        requests: u64,
        preference: Preference,
        limit: Limit<M>,
    ) -> Admission {
        let attempt = || {
            let is_barred = M::summarize(|| is_barred(self.state(), claim, requests));
            if is_barred { None } else { self.attempt(claim, requests).settled() }
        };
        if let Some(admission) = attempt() {
            return admission;
        }
        if expired::<M>(limit) {
            return self.attempt(claim, if preference.stops_readers() { requests } else { 0 });
        }
        if limit.is_none() {
            M::Policy::stand_back(&self, &mut M::Policy::arrive(&self));
        }
        let admission = M::Policy::spin_briefly(attempt);
        admission.unwrap_or_else(|| {
            // Its history is apart from that of the spinning.
            M::Policy::poll_or(self.lock.rows.address(), time_left::<M>(limit), attempt, || {
                M::summarize(|| _ = M::fetch_add(&self.lock.waiting_readers, 1, SeqCst));
                let admission = self.wait_to_read(claim, requests, preference, limit);
                M::summarize(|| self.stop_waiting_to_read());
                admission
            })
        })
    }

    fn wait_to_read(
        self,
        claim: u64,
        requests: u64,
        preference: Preference,
        limit: Limit<M>,
    ) -> Admission {
        let arrival = M::Policy::arrive(&self);
        // This outlives a round, but decides no access.
        let backstop = Backstop::new::<M>(200_000);
        let admission = M::repeat(false, |lost: bool| {
            if let Some(admission) = self.attempt(claim, requests).settled() {
                return Break(admission);
            }
            if expired::<M>(limit) {
                return Break(
                    self.attempt(claim, if preference.stops_readers() { requests } else { 0 }),
                );
            }
            let state = self.state();
            let mut marked = state | READERS_ASLEEP;
            let way = if !is_barred(state, claim, requests) {
                return Continue(lost);
            } else if state & (WRITER | claim) != 0 {
                if state & WRITER != 0 && M::Policy::is_overdue(&self, &arrival, lost) {
                    marked |= READERS_TURN;
                }
                Some(None)
            } else {
                self.way_given(state, preference)
            };
            let sleep = |window| self.sleep((state, marked), READERS, window, limit, backstop);
            match way.and_then(sleep) {
                Some(wake) => Continue(matches!(wake, Wake::Woken | Wake::Changed)),
                None => self.overrule(claim).settled().map_or(Continue(true), Break),
            }
        });
        M::Policy::depart(&arrival);
        admission
    }

    /// Whether a reader goes on giving way to a waiting writer, and for what window, if not for good.
    fn way_given(self, state: u64, preference: Preference) -> Option<Option<Timer>> {
        match preference != Preference::Readers && self.holds(state) <= 0 {
            // The lock is free, and the writer should be on its way.
            true if preference == Preference::Alternating => Some(Some(Timer::Lapse(WINDOW))),
            true => Some(Some(Timer::Lapse(LONG_WINDOW))),
            false if preference.stops_readers() => Some(None),
            // One of those who hold the lock may be waiting for the caller.
            false => (state & (URGENT | BATCH) != 0).then_some(Some(Timer::Needed(WINDOW))),
        }
    }

    /// Lets the readers past a writer that is late, and tries.
    fn overrule(self, claim: u64) -> Admission {
        M::summarize(|| {
            let before = self.clear(REQUESTS | READERS_ASLEEP);
            wake::<M>(self.futex(), before, before & !READERS_ASLEEP);
        });
        self.attempt(claim, 0)
    }

    fn stop_waiting_to_read(self) {
        if M::rmw(&self.lock.waiting_readers, SeqCst, |waiting| waiting.checked_sub(1)) > 1 {
            return;
        }
        // Writers may have been giving way.
        let ended = |state: u64| match state & READERS_GO != 0 && state & WRITER == 0 {
            true => state & !(READERS_GO | READERS_ASLEEP | WRITERS_ASLEEP),
            false => state & !(READERS_GO | READERS_ASLEEP),
        };
        let before = M::rmw(&self.lock.state, SeqCst, |s| Some(ended(s)).filter(|&new| new != s));
        // A newcomer may be asleep.
        wake::<M>(self.futex(), before, ended(before));
    }

    /// Releases one read hold, whichever thread took it.
    #[inline(always)]
    pub fn unlock_read(self) {
        if !self.try_unlock_read_fast() {
            self.unlock_read_slowly();
        }
    }

    /// The fast path of that. If it gives false, it has changed nothing.
    #[inline(always)]
    pub fn try_unlock_read_fast(self) -> bool {
        M::summarize(|| {
            let state = self.state();
            if state & MARKS == 0 {
                cold_path();
                return state & WRITERS_ASLEEP == 0
                    && count(state) > 0
                    && self.change(state, state - READER);
            }
            let slots = self.slots_for(M::read_guarded(&self.lock.id), true);
            let Some(slot) = slots.and_then(Slots::own_at_once::<M>) else { return false };
            slot.is_marked::<M>() && M::read_guarded(slot.nested()) == 0 && {
                slot.unmark::<M>();
                true
            }
        })
    }

    /// The rest of it.
    #[cold]
    #[inline(never)]
    pub fn unlock_read_slowly(self) {
        M::summarize(|| {
            if let Some(slot) = self.own_mark() {
                match M::read_guarded(slot.nested()) {
                    0 => return slot.unmark::<M>(),
                    nested => M::write_guarded(slot.nested(), nested - 1),
                }
            }
            self.count_out(0);
        });
    }

    /// Releases the upgradable hold.
    #[inline]
    pub fn unlock_upgradable(self) {
        self.count_out(UPGRADABLE);
    }

    /// Turns the upgradable hold into a plain one.
    pub fn stop_upgradable(self) {
        let gone = UPGRADABLE | AFTER_UPGRADABLE;
        M::summarize(|| {
            let before = self.clear(gone);
            wake::<M>(self.futex(), before, before & !gone);
        });
    }

    /// The lock may be freed after the change.
    #[inline]
    fn count_out(self, claim: u64) {
        let futex = self.futex();
        M::repeat((), |()| {
            let state = self.state();
            if count(state) <= 0 && state & MARKS == 0 {
                // Nobody holds it.
                return Break(());
            }
            let mut new = state.wrapping_sub(READER) & !claim;
            // What a writer, or the reader that may upgrade, has to wait for besides the marks.
            let others = count(new) - i64::from(new & UPGRADABLE != 0);
            if claim != 0 {
                new &= !AFTER_UPGRADABLE;
            } else if others <= 0 && state & WRITERS_ASLEEP != 0 {
                // The count is not in the futex. A writer that is about to sleep for it must find a
                // change there, even once another has set the flag again.
                new = self.in_next_epoch(new) & !WRITERS_ASLEEP;
            }
            let owed = if others < 0 { self.slots() } else { None };
            if !self.change(state, new) {
                return Continue(());
            }
            wake::<M>(futex, state, new);
            if let Some(slots) = owed {
                slots.bell().notify::<M>();
            }
            Break(())
        });
    }
}
