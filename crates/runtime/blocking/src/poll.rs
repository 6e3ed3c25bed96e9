//! Polling for another thread's signal, which spares both sides a system call and the waiter a
//! wake-up. The poller spins briefly, and then yields between looks, as the thread that it waits for
//! may be queued on the same core.
//!
//! Beside a thread that computes, a yield gives away a whole time slice, and no wake-up cuts that
//! short. So the process has an allowance for lost slices. Once that is used up the machine counts as
//! crowded, and a thread only spins, and only where that is cheaper than sleeping. Each thread measures
//! what its sleeps cost, by reading its own processor time around one in sixteen.

use locks_policy::tuning::{
    BRIEF_SPIN, CROWD, LONGEST_POLL, LOST_SLICES, SLEEP_COST, SLICE, SWITCH, TURN,
};
use locks_policy::{Account, Outcome, SleepCost};
use locks_primitives::Relaxed;

use crate::kernel::{Kernel, Polling};
use crate::policy::{Learner, may_poll};
use crate::tables::{ObjectNotes, Tables, ThreadNotes};

/// One wait for a signal.
pub struct Plan {
    /// Nothing, if the thread never polls.
    notes: Option<(&'static ThreadNotes, &'static ObjectNotes)>,
    start: u64,
    may_yield: bool,
    /// The processor time that the poll may burn.
    budget: u64,
    /// The threads that a sleep would delay, and that therefore share the cost of the poll.
    sharers: u64,
    /// The thread's processor time before its sleep, if that is being measured.
    used: Option<u64>,
    outcome: Outcome,
}

/// Lets a reading of the clock pick one wait in so many, to stand for all.
#[inline]
fn is_one_in(so_many: u64, time: u64) -> bool {
    (time >> 5).is_multiple_of(so_many)
}

#[inline]
fn slices_are_left<M: Learner>(now: u64) -> bool {
    LOST_SLICES.is_left(M::read(&M::tables().slices_paid_by, Relaxed), now)
}

/// Charges for a yield that took this long, if it lost a time slice. Several threads may have lost
/// the same one, and it counts once.
fn charge_for_yield<M: Learner>(nanos: u64, now: u64) {
    let Tables { slices_paid_by: paid_by, slices_counted_to: counted_to, .. } = M::tables();
    if nanos > TURN {
        let nanos = nanos.min(now.saturating_sub(M::swap(counted_to, now, Relaxed)));
        // A quota stops every thread for the rest of its period, whether it yields or not.
        let is_free = M::Kernel::resources().polling == Polling::Free;
        let nanos = if is_free { nanos } else { nanos.min(SLICE) };
        M::write(paid_by, LOST_SLICES.spend(M::read(paid_by, Relaxed), now, nanos), Relaxed);
    }
}

/// Yields once, if that is allowed.
pub fn offer_core<M: Learner>() -> bool {
    let start = M::Kernel::now();
    let yields = may_poll::<M>() && slices_are_left::<M>(start) && !M::Kernel::ask_is_real_time();
    if yields {
        M::Kernel::yield_now();
        let now = M::Kernel::now();
        charge_for_yield::<M>(now.saturating_sub(start), now);
    }
    yields
}

impl Plan {
    #[inline]
    pub fn new<M: Learner>(key: usize, rivals: u32, time_left: u64) -> Plan {
        let outcome = Outcome::default();
        let mut plan = Plan {
            notes: None,
            start: 0,
            may_yield: false,
            budget: 0,
            sharers: 1,
            used: None,
            outcome,
        };
        if !may_poll::<M>() || time_left == 0 {
            return plan;
        }
        let (thread, resources) = (M::tables().thread::<M>(), M::Kernel::resources());
        let object = thread.object::<M>(key, || M::read(&thread.latest, Relaxed));
        plan.notes = Some((thread, object));
        plan.start = M::Kernel::now();
        let is_crowded = !slices_are_left::<M>(plan.start);
        let is_free = resources.polling == Polling::Free && !is_crowded;
        plan.may_yield = time_left > SLICE && !is_crowded;
        // A thread that works for less than a poll between its waits is held up by its hand-offs.
        let worked = plan.start.wrapping_sub(M::read(&thread.resumed, Relaxed));
        plan.outcome.is_urgent = is_free && worked < LONGEST_POLL;
        plan.outcome.sleep = SleepCost(M::read(&thread.sleep_cost, Relaxed));
        let pays = Account(M::read(&object.account, Relaxed) as i32).is_in_credit();
        if pays && rivals < CROWD && (resources.cores > 1 || plan.may_yield) {
            let sleep = plan.outcome.sleep.nanos();
            let longest = if is_free { LONGEST_POLL.max(3 * sleep) } else { 2 * sleep };
            plan.budget = longest.min(time_left);
        }
        plan
    }

    /// A wait for the caller's turn in a queue lock. Once its waiters sleep, each hand-over takes a
    /// wake-up, and every wait is as many of those as there are waiters. Only a poll that outlasts
    /// such a wait brings the queue back to speed.
    #[inline]
    pub fn in_a_queue<M: Learner>() -> Plan {
        // A ticket's bell is new each time, so a thread keeps one account for all its turns.
        let mut plan = Plan::new::<M>(0, 0, u64::MAX);
        if plan.may_yield && plan.outcome.is_urgent {
            plan.sharers = u64::from(M::Kernel::resources().cores / 2).max(1);
            plan.budget *= plan.sharers;
        }
        plan
    }

    #[inline]
    pub fn polls(&self) -> bool {
        self.budget != 0
    }

    #[inline]
    pub fn poll<M: Learner, R>(&mut self, ready: impl FnMut() -> Option<R>) -> Option<R> {
        let (thread, _) = self.notes?;
        let result = if self.polls() { self.spin_and_yield::<M, R>(thread, ready) } else { None };
        self.outcome.succeeded = result.is_some();
        if result.is_none() && is_one_in(16, self.start) {
            self.used = M::Kernel::processor_time();
        }
        result
    }

    #[inline]
    fn spin_and_yield<M: Learner, R>(
        &mut self,
        thread: &ThreadNotes,
        mut ready: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        // On a shared core the spin is seldom of use, so it is tried ever more rarely.
        let shared = M::read(&thread.shared_polls, Relaxed);
        let spins =
            M::Kernel::resources().cores > 1 && (!self.may_yield || shared.count_ones() <= 1);
        let mut result = ready();
        if result.is_none() && spins {
            result = self.spin::<M, R>(BRIEF_SPIN.min(self.budget), &mut ready);
            if result.is_some() {
                M::write(&thread.shared_polls, 0, Relaxed);
            }
        }
        // To a thread with a real-time policy, a yield is futile or the end of its period.
        if result.is_none() && self.outcome.burned < self.budget && !M::Kernel::ask_is_real_time() {
            result = match self.may_yield {
                true => self.yield_until::<M, R>(thread, ready),
                false => self.spin::<M, R>(self.budget - self.outcome.burned, ready),
            };
        }
        result
    }

    #[inline]
    fn spin<M: Learner, R>(&mut self, nanos: u64, ready: impl FnMut() -> Option<R>) -> Option<R> {
        let result = M::Kernel::poll(nanos, 0, ready);
        self.outcome.burned = M::Kernel::now().saturating_sub(self.start);
        result
    }

    fn yield_until<M: Learner, R>(
        &mut self,
        thread: &ThreadNotes,
        mut ready: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        let mut before = M::Kernel::now();
        loop {
            M::Kernel::yield_now();
            let (result, now) = (ready(), M::Kernel::now());
            let took = now.saturating_sub(before);
            // Each counts for something, so that the poll ends even if the clock stands still. One
            // that lets another thread run costs a switch there and a switch back.
            self.outcome.burned += took.clamp(SWITCH / 16, 2 * SWITCH);
            let is_over = self.outcome.burned >= self.budget || now > self.start + TURN;
            if result.is_some() || is_over {
                let shared = M::read(&thread.shared_polls, Relaxed).wrapping_add(1);
                M::write(&thread.shared_polls, if took > SWITCH { shared } else { 0 }, Relaxed);
                charge_for_yield::<M>(took, now);
                return result;
            }
            before = now;
        }
    }

    #[inline]
    pub fn finish<M: Learner>(mut self) {
        let Some((thread, object)) = self.notes else { return };
        if let Some(before) = self.used
            && let Some(after) = M::Kernel::processor_time()
        {
            let cost = self.outcome.sleep.after(after.saturating_sub(before));
            M::write(&thread.sleep_cost, cost.0, Relaxed);
        }
        let now = M::Kernel::now();
        self.outcome.waited = now.saturating_sub(self.start);
        self.outcome.burned /= self.sharers;
        let account = Account(M::read(&object.account, Relaxed) as i32).after(self.outcome);
        M::write(&object.account, account.0 as u32, Relaxed);
        M::write(&object.time, now, Relaxed);
        M::write(&thread.latest, account.0 as u32, Relaxed);
        M::write(&thread.resumed, now, Relaxed);
        // The slices may have gone to the process's own busy threads, so its gains make up for them.
        if self.may_yield && self.outcome.succeeded && is_one_in(64, now) {
            let paid_by = &M::tables().slices_paid_by;
            let earned = LOST_SLICES.earn(M::read(paid_by, Relaxed), 64 * SLEEP_COST / 2);
            M::write(paid_by, earned, Relaxed);
        }
    }
}
