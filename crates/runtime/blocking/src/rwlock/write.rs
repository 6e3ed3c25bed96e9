//! The writers' side of the read-write lock.

use locks_primitives::{Break, Continue, Release};

use super::*;
use crate::os::expired;

/// The rows are forgotten once in so many epochs, so that writers stop looking at the slots of
/// threads that no longer read. Each reader then has to write the lock once.
const EPOCHS_REMEMBERED: u64 = 64;

/// A lock that had been opened is opened again after so many reads. One that is written sooner than
/// that needs a whole streak, as opening and closing it would cost more than counting.
const FEW_READS: u64 = 3;

// What a waiter carries from one round to the next.
/// It has been asleep, so others may be, and it must leave `WRITERS_ASLEEP` set.
const SLEPT: u8 = 1;
/// It has been overtaken.
const LOST: u8 = 2;
/// If it leaves now, a sleeper may be left without that flag.
const OWES_WAKE: u8 = 4;
/// It may have set `URGENT`, and so must never give way to that.
const OVERDUE: u8 = 8;

/// How a writer tries.
#[derive(Clone, Copy)]
struct Request {
    /// Whether it is the upgradable reader.
    upgrades: bool,
    /// The flags to which it gives way.
    heeds: u64,
    /// The flags that it clears as it closes the lock.
    ends: u64,
    /// The flags that it sets if readers keep it out.
    asks: u64,
    /// The flags that it sets as it enters.
    leaves: u64,
}

impl Request {
    const TRY: Request = Request { upgrades: false, heeds: 0, ends: OPEN, asks: 0, leaves: 0 };
    const NEWCOMER: Request = Request { heeds: READERS_TURN | URGENT, asks: PENDING, ..Self::TRY };
    /// Those who wait to be upgradable cannot have their turn before an upgrade.
    const TRY_UPGRADE: Request = Request { upgrades: true, ends: OPEN | READERS_GO, ..Self::TRY };
    const UPGRADE: Request = Request { asks: PENDING, ..Self::TRY_UPGRADE };

    /// The flags of the holders that exclude it, whatever the count.
    #[inline]
    fn rivals(self) -> u64 {
        if self.upgrades { WRITER } else { WRITER | UPGRADABLE }
    }

    /// The state once it has closed the lock.
    #[inline]
    fn closed(self, state: u64) -> u64 {
        state & !self.ends | self.asks
    }
}

impl<'a, M: Os, T: ReaderTables + 'a, Fields> RwLockRef<'a, M, T, Fields> {
    /// The fast path of writing: one atomic instruction, unless readers have opened the lock.
    #[inline(always)]
    pub fn try_write_fast(self) -> bool {
        M::summarize(|| {
            let state = self.state();
            state & !(EPOCHS | STREAK) == 0 && self.change(state, state & !STREAK | WRITER)
        })
    }

    /// Tries once. Until its last step, readers can still enter by the count.
    #[inline(always)]
    fn enter(self, request: Request) -> bool {
        let own = i64::from(request.upgrades);
        M::repeat((), |()| {
            let laps = self.laps();
            let mut state = self.state();
            let is_read = count(state) > own;
            if state & (request.rivals() | request.heeds) != 0 || is_read && request.asks == 0 {
                return Break(false);
            }
            if state & OPEN != 0 {
                if !self.change(state, request.closed(state)) {
                    return Continue(());
                }
                state = request.closed(state);
            }
            if is_read || self.holds(state) > own {
                let asked = request.closed(state);
                return if asked == state || self.change(state, asked) {
                    Break(false)
                } else {
                    Continue(())
                };
            }
            let mut new =
                request.closed(state).wrapping_sub(READER * own as u64) & !(UPGRADABLE | REQUESTS);
            if count(new) == 0 {
                new &= !MARKS;
            }
            new = new & !STREAK | if state & MARKS == 0 { 0 } else { STREAK - FEW_READS * READ };
            if !self.change(state, new | WRITER | request.leaves) {
                return Continue(());
            }
            if state & MARKS != 0 && self.laps() != laps {
                // The state only looks the same: the lock may have been open since the look at the slots.
                self.retreat(state);
                return Continue(());
            }
            if new & MARKS == 0
                && ((state & EPOCHS) / EPOCH).is_multiple_of(EPOCHS_REMEMBERED)
                && state & MARKS != 0
            {
                M::write(&self.lock.rows, 0, Relaxed);
            }
            Break(true)
        })
    }

    #[inline(always)]
    fn laps(self) -> u64 {
        M::summarize(|| M::read(&self.lock.home, SeqCst) / LAP)
    }

    /// Undoes an entry from `state`.
    #[cold]
    fn retreat(self, state: u64) {
        let upgradable = if state & UPGRADABLE == 0 { 0 } else { READER | UPGRADABLE };
        M::rmw(&self.lock.state, SeqCst, |state| Some(state | MARKS));
        self.release(|state| state.wrapping_add(upgradable) & !(READERS_ASLEEP | WRITERS_ASLEEP));
    }

    /// Writes, if that needs no waiting. It keeps no reader out when it fails.
    #[inline(never)]
    pub fn try_write(self) -> bool {
        self.enter(Request::TRY)
    }

    /// The rest of writing, after the fast path: all that needs no waiting. If it gives false,
    /// [`write_contended`](Self::write_contended) must follow.
    #[inline(never)]
    pub fn begin_write(self) -> bool {
        self.enter(Request::NEWCOMER)
    }

    /// Waits to write. Gives false at the limit.
    #[inline]
    pub fn write_contended(self, limit: Limit<M>) -> bool {
        self.contend_to_write(Request::NEWCOMER, limit)
    }

    /// Turns the upgradable hold into the write hold, if that needs no waiting.
    pub fn try_upgrade(self) -> bool {
        self.enter(Request::TRY_UPGRADE)
    }

    /// Waits to do so. Gives false at the limit, and the caller then keeps its hold.
    pub fn upgrade(self, limit: Limit<M>) -> bool {
        self.enter(Request::UPGRADE) || self.contend_to_write(Request::UPGRADE, limit)
    }

    #[inline(never)]
    fn contend_to_write(self, request: Request, limit: Limit<M>) -> bool {
        let attempt = || self.enter(request).then_some(());
        if !expired::<M>(limit) {
            // A writer that is holding readers back must not stay away.
            let holds_back = M::summarize(|| self.state() & (PENDING | WRITER) == PENDING);
            if !holds_back && limit.is_none() && !request.upgrades {
                M::Policy::stand_back(&self, &mut M::Policy::arrive(&self));
            }
            if M::Policy::spin_briefly(attempt).is_some() {
                return true;
            }
            let rivals = M::summarize(|| M::read(&self.lock.waiting_writers, Relaxed));
            let mut plan = M::Policy::plan(self.lock.home.address(), rivals, time_left::<M>(limit));
            let taken = M::Policy::poll(&mut plan, attempt).is_some() || self.wait(request, limit);
            M::Policy::finish(plan);
            return taken;
        }
        self.wait(request, limit)
    }

    #[inline(never)]
    fn wait(self, newcomer: Request, limit: Limit<M>) -> bool {
        M::summarize(|| _ = M::fetch_add(&self.lock.waiting_writers, 1, SeqCst));
        let arrival = M::Policy::arrive(&self);
        // This outlives a round, but decides no access.
        let backstop = Backstop::new::<M>(200_000);
        let taken = M::repeat(0, |flags: u8| {
            let is_overdue =
                flags & OVERDUE != 0 || M::Policy::is_overdue(&self, &arrival, flags & LOST != 0);
            let mut request = newcomer;
            if is_overdue {
                request.asks |= URGENT;
                request.heeds &= !URGENT;
            }
            if flags & SLEPT != 0 {
                request.leaves = WRITERS_ASLEEP;
                // With few cores, letting the readers in and draining them takes a time slice. So the
                // writers that newcomers keep overtaking go one after another.
                if is_overdue && M::Policy::is_overdue(&self, &arrival, false) {
                    request.ends |= READERS_FIRST;
                    request.leaves |= PENDING | BATCH;
                }
                request.heeds = READERS_GO & !request.ends;
            }
            let attempt = || self.enter(request).then_some(());
            if attempt().is_some()
                || flags & OWES_WAKE != 0 && M::Policy::spin_briefly(attempt).is_some()
            {
                return Break(true);
            }
            if expired::<M>(limit) {
                let taken = self.enter(Request { heeds: 0, asks: 0, ..request });
                if !taken && is_overdue {
                    self.withdraw_urgency();
                }
                if !taken && flags & OWES_WAKE != 0 {
                    M::Kernel::futex_wake(self.futex(), 1, WRITERS);
                }
                return Break(taken);
            }
            let flags = M::summarize(|| self.sleep_once(request, flags, limit, backstop));
            Continue(flags | if is_overdue { OVERDUE } else { 0 })
        });
        M::Policy::depart(&arrival);
        M::summarize(|| self.stop_waiting_to_write());
        taken
    }

    /// Sleeps until what keeps the caller out may have gone. Gives its new flags.
    fn sleep_once(self, request: Request, flags: u8, limit: Limit<M>, backstop: Backstop) -> u8 {
        let state = self.state();
        let mut marked = state | WRITERS_ASLEEP;
        let mut window = None;
        let mut lost = LOST;
        if state & request.rivals() != 0 {
            if request.asks & URGENT != 0 {
                // Readers may still join an upgradable one, which could be the same thread.
                marked |= if state & WRITER != 0 { request.asks } else { URGENT };
            }
            lost = 0;
        } else if state & request.heeds != 0 {
            let is_promised = state & request.heeds & READERS_FIRST != 0;
            window = Some(Timer::Lapse(if is_promised { LONG_WINDOW } else { WINDOW }));
        } else if count(state) > request.upgrades.into() {
            marked = request.closed(marked);
        } else {
            if request.closed(state) == state {
                self.await_marks(state, request, limit, backstop);
            }
            return flags | LOST;
        }
        match self.sleep((state, marked), WRITERS, window, limit, backstop) {
            Some(Wake::Woken) => SLEPT | LOST | OWES_WAKE,
            Some(Wake::Changed) => flags | LOST,
            Some(_) => flags & OWES_WAKE | SLEPT | lost,
            None => {
                if self.clear(request.heeds) & request.heeds & READERS_GO != 0 {
                    // Those who are late must not keep later readers from being the last to leave.
                    M::write(&self.lock.waiting_readers, 0, SeqCst);
                }
                flags | SLEPT | LOST
            }
        }
    }

    /// Sleeps until a mark has gone, or another thread has released the hold that it stood for.
    fn await_marks(self, state: u64, request: Request, limit: Limit<M>, backstop: Backstop) {
        let Some(slots) = self.slots() else { return };
        // So many marks stand for no hold, and nobody knows which. Otherwise any one will do.
        let released = (i64::from(request.upgrades) - count(state)) as u32;
        let most = if released == 0 { 1 } else { u32::MAX };
        let watch = || slots.watch::<M>(M::read(&self.lock.rows, SeqCst), most) > released;
        let is_held =
            || M::summarize(watch) && M::summarize(|| count(self.state()) >= count(state));
        let has_left =
            || !is_held() || linger::<M>(|| self.holds(state) <= request.upgrades.into());
        let sleep = Sleep::until(limit).with(Timer::Needed(backstop.nanos::<M>()));
        if slots.bell().try_or_sleep_as::<M, ()>(sleep, || has_left().then_some(()))
            == Err(Wake::Timer)
        {}
    }

    /// The writer for whom `URGENT` was set is not coming, and others may be giving way to it.
    #[cold]
    fn withdraw_urgency(self) {
        if M::summarize(|| self.clear(URGENT) & URGENT != 0) {
            M::Kernel::futex_wake(self.futex(), 1, WRITERS);
        }
    }

    fn stop_waiting_to_write(self) {
        if M::fetch_add(&self.lock.waiting_writers, -1, SeqCst) != 1 {
            return;
        }
        // Readers may have been holding back.
        let ended = |state: u64| match state & WRITER {
            0 => state & !(REQUESTS | WRITERS_ASLEEP | READERS_ASLEEP),
            _ => state & !(REQUESTS | WRITERS_ASLEEP),
        };
        let before = M::rmw(&self.lock.state, SeqCst, |s| Some(ended(s)).filter(|&new| new != s));
        wake::<M>(self.futex(), before, ended(before) | WRITERS_ASLEEP);
        // The flags may have been a newcomer's.
        if before & WRITERS_ASLEEP != 0 && M::read(&self.lock.waiting_writers, SeqCst) != 0 {
            M::Kernel::futex_wake(self.futex(), ALL, WRITERS);
        }
    }

    /// Releases the write hold. The lock may be freed then.
    #[inline(always)]
    pub fn unlock_write(self, preference: Preference) {
        if !self.try_unlock_write_fast() {
            self.unlock_write_slowly(preference);
        }
    }

    /// The fast path of that: a plain store, if nobody has slept lately.
    #[inline(always)]
    pub fn try_unlock_write_fast(self) -> bool {
        M::summarize(|| {
            let tally = M::read_guarded(&self.lock.tally);
            if tally & SWAPS != 0 {
                return false;
            }
            let state = M::read(&self.lock.state, Relaxed);
            state & FLAGS & !MARKS == WRITER && {
                if M::COUNTS_PASSAGES {
                    M::write(&self.lock.tally, tally.wrapping_add(WRITE), Relaxed);
                }
                M::write(&self.lock.state, state - WRITER, Release);
                true
            }
        })
    }

    /// The rest of it, which wakes those who are next.
    #[cold]
    #[inline(never)]
    pub fn unlock_write_slowly(self, preference: Preference) {
        let write = if M::COUNTS_PASSAGES { WRITE } else { 0 };
        M::summarize(|| {
            let tally = M::read_guarded(&self.lock.tally).wrapping_add(write);
            let swaps = match M::read(&self.lock.state, Relaxed) & (READERS_ASLEEP | WRITERS_ASLEEP)
            {
                0 => (tally & SWAPS).saturating_sub(1),
                _ => {
                    if M::COUNTS_PASSAGES {
                        254
                    } else {
                        1
                    }
                }
            };
            M::write(&self.lock.tally, tally & !SWAPS | swaps, Relaxed);
        });
        self.release(|state| {
            let woken = state & !(READERS_ASLEEP | WRITERS_ASLEEP);
            match (state & READERS_ASLEEP != 0, state & WRITERS_ASLEEP != 0) {
                // The writer that is next, or the last to stop waiting, wakes the readers.
                _ if state & (BATCH | READERS_TURN) == BATCH => state & !WRITERS_ASLEEP,
                (_, true) if !preference.readers_follow_a_write() && state & READERS_TURN == 0 => {
                    state & !WRITERS_ASLEEP | PENDING
                }
                (true, true) => woken | READERS_FIRST,
                _ => woken,
            }
        });
    }

    /// Releases the write hold, and asks everybody to give way to those who are asleep. Unlike
    /// the plain unlock, it touches the lock after releasing it.
    pub fn unlock_write_fair(self) {
        let woke_a_writer = self.release(|state| {
            let turn = match (state & READERS_ASLEEP, state & WRITERS_ASLEEP) {
                (0, 0) => 0,
                (0, _) => PENDING | URGENT,
                _ => READERS_TURN,
            };
            state & !(READERS_ASLEEP | WRITERS_ASLEEP) | turn
        });
        if !woke_a_writer {
            self.withdraw_urgency();
        }
        M::Policy::about_to_block(self.key());
    }

    /// Turns the write hold into a read hold, perhaps the upgradable one.
    pub fn downgrade(self, upgradable: bool) {
        let hold = READER | if upgradable { UPGRADABLE } else { 0 };
        // A woken writer asks new readers to hold back.
        self.release(|state| {
            let first = if state & READERS_ASLEEP != 0 { READERS_FIRST } else { 0 };
            state.wrapping_add(hold) & !(READERS_ASLEEP | WRITERS_ASLEEP) | first
        });
    }

    /// Gives whether it woke a writer.
    #[inline]
    fn release(self, next: impl Fn(u64) -> u64) -> bool {
        let futex = self.futex();
        M::summarize(|| {
            let before = M::rmw(&self.lock.state, Release, |state| Some(next(state) & !WRITER));
            wake::<M>(futex, before, next(before))
        })
    }
}
