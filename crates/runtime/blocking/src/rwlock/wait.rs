//! Waiting for the read-write lock: a thread spins, then polls, and then counts itself in and sleeps.

use locks_policy::tuning::BACKSTOP;
use locks_primitives::{Break, Continue, Relaxed};

use super::write::Request;
use super::*;
use crate::kernel::{Sleep, Timer, Wake};
use crate::os::{Backstop, Limit, expired, time_left};
use crate::policy::{Contended, Policy};

// Times, in nanoseconds.
/// A sleeping writer wakes after this long, to claim its turn if it has been overtaken. It is beyond
/// the kernel's next tick, which spares it reprogramming the hardware.
const PATIENCE: u64 = 5_000_000;
/// How long a reader gives way to that claim, though a holder may be waiting for the reader.
const GIVE_WAY: u64 = 2_000_000;
/// How long the lock is kept for a thread that should be on its way. Kinds and fair unlocks promise
/// that order, so this outlasts the time slices of a busy machine.
const LATE: u64 = 100_000_000;

/// Beside more sleepers than this, a waiter neither spins nor polls. With 1,000 threads that hold the
/// lock across a short sleep, spinning cost 1.4 times glibc's processor time, and this costs 0.9.
const THRONG: u32 = 64;

// What a waiter carries from one round to the next.
/// It has been woken at some time, or was waiting at a fair unlock. So it may take up an offer.
const CHOSEN: u8 = 1;
/// A wake has ended its last sleep.
const WOKEN: u8 = 2;
/// Others have had the lock in its place.
const LOST: u8 = 4;
/// It has set `CLAIMED`.
const CLAIMS: u8 = 8;
/// The thread for which the lock was kept did not come during its last sleep.
const STOOD_UP: u8 = 16;
/// It has given way to the other side for long enough.
const GAVE_WAY: u8 = 32;

type Arrival<M> = <<M as Os>::Policy as Policy>::Arrival;

/// One thread's sleeps on one lock.
struct Sleeper<M: Os> {
    limit: Limit<M>,
    backstop: Backstop,
    /// How many of its side were waiting when it came.
    place: u64,
}

impl<M: Os> Sleeper<M> {
    fn new(waiting: &Register<u32>, limit: Limit<M>) -> Self {
        let place = M::fetch_add(waiting, 1, SeqCst).into();
        Sleeper { limit, backstop: Backstop::new::<M>(0), place }
    }
}

impl<'a, M: Os, T: ReaderTables + 'a, Fields> RwLockRef<'a, M, T, Fields> {
    /// The nanoseconds for which the caller may spin or poll.
    fn time_awake(self, limit: Limit<M>) -> u64 {
        let waiting = |count| if M::COUNTS_PASSAGES { M::read(count, Relaxed) } else { 0 };
        let is_throng =
            waiting(&self.lock.waiting_readers) + waiting(&self.lock.waiting_writers) > THRONG;
        if is_throng { 0 } else { time_left::<M>(limit) }
    }

    /// Sleeps while the state is `state`, and gives what the caller then knows. `is_kept` says that
    /// the lock is kept for a thread that should be on its way.
    fn sleep(self, sleeper: &Sleeper<M>, state: u64, bits: u32, is_kept: bool) -> u8 {
        // A crowd's timers must not take over the machine.
        let first = match bits {
            READERS if !is_kept => BACKSTOP,
            READERS | WRITERS => (PATIENCE * (1 + sleeper.place / 8)).min(BACKSTOP),
            _ => PATIENCE,
        };
        let nanos = sleeper.backstop.nanos::<M>().max(first);
        let timer = if is_kept { Timer::Lapse(nanos.max(LATE)) } else { Timer::Rescue(nanos) };
        let (sleep, writes) = (Sleep::until(sleeper.limit).with(timer).on(bits), self.passages());
        match M::Kernel::futex_wait(&self.lock.state, state as u32, sleep) {
            Wake::Woken => CHOSEN | WOKEN | LOST,
            Wake::Changed => LOST,
            // Signals must not restart the timer for ever.
            Wake::Timer | Wake::Interrupted if is_kept && self.passages() == writes => STOOD_UP,
            _ => 0,
        }
    }

    /// Stops keeping the lock for a thread that is late. Writers that gave way are woken once it is free.
    #[cold]
    fn lapse(self, flags: u64) {
        M::summarize(|| {
            if self.update(|state| state & !flags | DRAINING) & flags & READERS_TURN != 0 {
                // Those who are late must not keep later readers from being the last to get in.
                M::write(&self.lock.waiting_readers, 0, SeqCst);
            }
        });
    }

    /// Waits to read, after [`begin_read`](Self::begin_read).
    #[inline(never)]
    pub fn read_contended(self, preference: Preference, limit: Limit<M>) -> Admission {
        if expired::<M>(limit) {
            return self.try_read(preference);
        }
        let attempt =
            |heeds| Some(self.attempt(preference, heeds)).filter(|&a| a != Admission::Busy);
        let (mut arrival, heeds) = (M::Policy::arrive(&self), self.heeded(preference));
        if heeds != 0 && self.time_awake(limit) != 0 {
            if limit.is_none() {
                M::Policy::stand_back(&self, &mut arrival);
            }
            if let Some(admission) = M::Policy::spin_briefly(|| attempt(heeds)) {
                return admission;
            }
        }
        // A writer that is not in by now is not running, or waits for a reader that is not.
        if heeds != 0 && M::summarize(|| self.may_pass(preference, self.state())) {
            M::summarize(|| _ = self.update(|state| state & !WANTED));
        }
        let heeds = heeds & CLAIMED;
        let sleep = || {
            let sleeper = Sleeper::new(&self.lock.waiting_readers, limit);
            let admission = self.sleep_to_read(&sleeper, preference, heeds);
            M::summarize(|| {
                if M::rmw(&self.lock.waiting_readers, SeqCst, |count| count.checked_sub(1)) <= 1 {
                    self.update(|state| state & !(READERS_TURN | READERS_ASLEEP));
                }
            });
            admission
        };
        let attempt = || attempt(heeds);
        let spun = M::Policy::spin(&mut arrival, self.time_awake(limit), |_| attempt());
        spun.unwrap_or_else(|| {
            let key = self.lock.waiting_readers.address();
            let admission = M::Policy::poll_or(key, self.time_awake(limit), attempt, sleep);
            M::Policy::depart(&arrival);
            admission
        })
    }

    fn sleep_to_read(self, sleeper: &Sleeper<M>, preference: Preference, heeds: u64) -> Admission {
        M::repeat(0, |knows: u8| {
            let heeds = if knows & GAVE_WAY == 0 { heeds } else { 0 };
            match self.attempt(preference, heeds) {
                Admission::Busy if !expired::<M>(sleeper.limit) => {}
                Admission::Busy => return Break(self.try_read(preference)),
                admission => return Break(admission),
            }
            // If the lock has just become free, this begins the readers' turn.
            let (_, state) = self.update_silently(|state| state | READERS_ASLEEP);
            let is_kept = state & WRITER == 0 && count(state) == 0;
            if !bars_readers(state) {
                return Continue(knows & GAVE_WAY);
            } else if state & WRITER != 0 || !M::summarize(|| self.may_pass(preference, state)) {
                if !is_kept || knows & STOOD_UP == 0 {
                    let learned = self.sleep(sleeper, state, READERS, is_kept);
                    return Continue(knows & GAVE_WAY | learned & STOOD_UP);
                }
            } else if state & heeds == 0 {
                return Continue(knows & GAVE_WAY);
            } else {
                let sleep = Sleep::until(sleeper.limit).with(Timer::Needed(GIVE_WAY)).on(READERS);
                match M::Kernel::futex_wait(&self.lock.state, state as u32, sleep) {
                    Wake::Timer => {}
                    Wake::Changed => return Continue(0),
                    _ => return Continue(GAVE_WAY),
                }
            }
            self.lapse(REQUESTS);
            Continue(GAVE_WAY)
        })
    }

    /// Waits for the hold, after [`begin_take`](Self::begin_take). Gives false at the limit.
    #[inline(never)]
    pub fn take_contended(self, want: Want, preference: Preference, limit: Limit<M>) -> bool {
        let attempt = || self.begin_take(want).then_some(());
        let mut arrival = M::Policy::arrive(&self);
        // A thread that holds others back must not stay away.
        if limit.is_none() && want != Want::Upgrade && M::summarize(|| self.state() & WANTED == 0) {
            M::Policy::stand_back(&self, &mut arrival);
        }
        M::Policy::spin(&mut arrival, self.time_awake(limit), |_| attempt()).is_some() || {
            let waiting = &self.lock.waiting_writers;
            let rivals = M::summarize(|| M::read(waiting, Relaxed));
            let mut plan = M::Policy::plan(waiting.address(), rivals, self.time_awake(limit));
            let is_taken = M::Policy::poll(&mut plan, attempt).is_some()
                || self.sleep_to_take(want, preference, limit, &mut arrival);
            M::Policy::finish(plan);
            M::Policy::depart(&arrival);
            is_taken
        }
    }

    #[inline(never)]
    fn sleep_to_take(
        self,
        want: Want,
        preference: Preference,
        limit: Limit<M>,
        arrival: &mut Arrival<M>,
    ) -> bool {
        let offers = M::read(&self.lock.offers, SeqCst);
        let has_an_offer = || M::summarize(|| M::read(&self.lock.offers, SeqCst) != offers);
        let sleeper = Sleeper::new(&self.lock.waiting_writers, limit);
        // If it runs out of time, the requests that were made for it.
        let forgone = M::repeat(0, |knows: u8| {
            let rights = match want {
                Want::Upgrade => 0,
                _ if knows & CLAIMS != 0 => REQUESTS,
                _ if knows & CHOSEN != 0 => WANTED | OFFERED,
                _ => 0,
            };
            // Others may be asleep, and the wake that this thread has had was theirs too.
            let mut request = Request { leaves: WRITERS_ASLEEP, ..Request::new(want) };
            request.heeds &= !(rights | if knows & GAVE_WAY == 0 { 0 } else { READERS_TURN });
            request.ends |= rights;
            if knows & WOKEN != 0 {
                let attempt = |_| self.enter(request).then_some(());
                let spun = M::Policy::spin(arrival, self.time_awake(limit), attempt);
                return spun.map_or(Continue(knows & !WOKEN), |()| Break(None));
            } else if self.enter(request) {
                return Break(None);
            } else if expired::<M>(limit) {
                return Break((!self.enter(request.once(preference))).then_some(rights as u8));
            }
            // One that gives way to a request or an offer has not been overtaken.
            let is_next = |state| state & (CLAIMED | request.heeds & REQUESTS) == 0;
            let claimed = |state| if is_next(state) { state | CLAIMED } else { state };
            if want != Want::Upgrade
                && M::Policy::is_overdue(&self, arrival, knows & LOST != 0)
                && M::summarize(|| is_next(self.update(claimed)))
            {
                return Continue(knows & GAVE_WAY | CHOSEN | CLAIMS);
            }
            let learned = self.sleep_once(&sleeper, request, knows, has_an_offer);
            Continue(knows & (CHOSEN | CLAIMS | GAVE_WAY) | learned)
        });
        M::summarize(|| self.stop_waiting(want, preference, forgone.map(u64::from)));
        forgone.is_none()
    }

    /// Sleeps until what keeps a writer out may have gone. Gives what it then knows.
    fn sleep_once(
        self,
        sleeper: &Sleeper<M>,
        request: Request,
        knows: u8,
        has_an_offer: impl Fn() -> bool,
    ) -> u8 {
        let awaits_readers = |state| request.want != Want::Upgradable && !is_drained(state);
        let (_, state) = self.update_silently(|state| {
            let drains = state & request.rivals() == 0 && awaits_readers(state);
            request.asked(state) | WRITERS_ASLEEP | if drains { DRAINING } else { 0 }
        });
        let bits = match request.want {
            Want::Upgrade => UPGRADER,
            _ if knows & CLAIMS != 0 => WRITERS | CLAIMANT,
            _ => WRITERS,
        };
        let kept = state & request.heeds & if count(state) == 0 { !0 } else { READERS_TURN };
        if state & request.rivals() != 0 {
            return self.sleep(sleeper, state, bits, false);
        } else if state & request.heeds & OFFERED != 0 && has_an_offer() {
            return CHOSEN;
        } else if kept != 0 && knows & STOOD_UP != 0 {
            self.lapse(kept);
            return GAVE_WAY | LOST;
        } else if request.is_stopped(state) || awaits_readers(state) {
            return self.sleep(sleeper, state, bits, kept != 0) | LOST;
        } else if request.want != Want::Upgradable && state & ROWS != 0 {
            self.count_a_mark(state);
        }
        LOST
    }

    /// Counts a writer out, and withdraws what was asked for it.
    fn stop_waiting(self, want: Want, preference: Preference, forgone: Option<u64>) {
        let is_last = M::fetch_add(&self.lock.waiting_writers, -1, SeqCst) == 1;
        // Those who remain want it too, unless they may be waiting to be upgradable.
        let is_unwanted = is_last || forgone.is_some() && preference == Preference::Alternating;
        let gone =
            forgone.unwrap_or(0) & !WANTED | if is_last { WRITERS_ASLEEP | OFFERED } else { 0 };
        let (old, new) = self.update_silently(|state| {
            let is_own = (state & UPGRADABLE != 0) == (want == Want::Upgrade);
            state & !gone & if is_unwanted && is_own { !WANTED } else { !0 }
        });
        let futex = Futex::of(&self.lock.state);
        wake::<M>(futex, old & !WRITERS_ASLEEP, new);
        // A wake may have been spent on this thread, or the flag may have been a newcomer's.
        if (is_last || forgone.is_some()) && self.has_waiting_writers() {
            M::Kernel::futex_wake(futex, if is_last { ALL } else { 1 }, WRITERS);
        }
    }
}

impl<M: Os, T, Fields> Contended for RwLockRef<'_, M, T, Fields> {
    /// With rarer writes, readers gain more by running side by side than by taking turns. Two threads
    /// with a tenth of writes come under it, and make 1.8 times glibc's passages or more.
    const LONGEST_PERIOD: u64 = 2_000;

    #[inline]
    fn key(&self) -> usize {
        self.lock.state.address()
    }

    /// With a given mix of work, the writes are in proportion to all the passages.
    #[inline]
    fn passages(&self) -> u32 {
        if M::COUNTS_PASSAGES { M::read(&self.lock.writes, Relaxed) } else { 0 }
    }
}
