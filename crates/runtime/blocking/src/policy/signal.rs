//! Polling for another thread's signal, which spares both sides a system call and the waiter a
//! wake-up. The poller yields between looks, as that thread may be queued on the same core.

use locks_primitives::Relaxed;

use super::Learner;
use super::backoff::SpinBackoff;
use super::history::{History, Outcome};
use super::tables::{Entry, ThreadNotes};
use super::yields::Savings;
use crate::kernel::{Kernel, Polling};

// Times, in nanoseconds.
/// The most processor time that a poll burns, and the same where that is rationed.
const BUDGET: u64 = 50_000;
const FRUGAL_BUDGET: u64 = 10_000;
/// The spin before the first yield, for a signal from a thread that is running on another core.
const SPIN: u64 = 4_000;
/// The most that a yield costs the thread itself. The rest of a longer one went to other threads.
const SWITCH: u64 = 1_500;
/// The longest poll, with the time that it yields. A longer yield has given away a time slice.
const LONGEST_POLL: u64 = 700_000;
/// A thread that waits again within this time is held up by its hand-offs.
const BRISK: u64 = 60_000;

/// So many pollers for a signal that only one can use are a crowd.
const CROWD: u32 = 2;

/// One wait for a signal.
pub struct Plan {
    /// Nothing, if the thread never polls.
    notes: Option<(&'static ThreadNotes, Entry)>,
    history: History,
    may_yield: bool,
    start: u64,
    /// The processor time that the poll may burn.
    budget: u64,
    /// The threads that a sleep would delay, and that therefore share the cost of the poll.
    sharers: u64,
    outcome: Outcome,
    /// The length of a yield that the signal had to wait for.
    lost: u64,
}

impl Plan {
    #[inline]
    pub fn new<M: Learner>(key: usize, rivals: u32) -> Plan {
        let resources = M::Kernel::resources();
        let (history, may_yield, outcome) = Default::default();
        let (start, budget, lost) = (0, 0, 0);
        let mut plan =
            Plan { notes: None, history, may_yield, start, budget, sharers: 1, outcome, lost };
        // A real-time thread's yield lets no lower thread run.
        if resources.polling == Polling::Off || M::Kernel::is_real_time() {
            return plan;
        }
        let thread = M::tables().thread::<M>();
        let entry = thread.entry::<M>(key);
        plan.notes = Some((thread, entry));
        plan.history = entry.read::<M>().unwrap_or_else(|| M::read(&thread.latest, Relaxed)).into();
        plan.start = M::Kernel::now();
        let savings = Savings(M::read(&thread.savings, Relaxed));
        plan.may_yield = M::read(&M::tables().yield_ban, Relaxed).allows(savings, plan.start);
        let is_free = resources.polling == Polling::Free;
        let worked = plan.start.wrapping_sub(M::read(&thread.resumed, Relaxed));
        plan.outcome.is_urgent = is_free && worked < BRISK;
        plan.outcome.is_crowded = rivals >= CROWD;
        let can_poll = resources.cores > 1 || plan.may_yield;
        if can_poll && plan.history.should_poll(plan.outcome.is_crowded) {
            plan.budget = if is_free { BUDGET } else { FRUGAL_BUDGET };
        }
        plan
    }

    /// Once a queue's waiters sleep, each hand-over takes a wake-up, and every wait is as many of those
    /// as there are waiters. Only a poll that outlasts such a wait brings the queue back to speed.
    #[inline]
    pub fn in_a_queue<M: Learner>(mut self) -> Plan {
        if self.may_yield && self.outcome.is_urgent {
            self.sharers = u64::from(M::Kernel::resources().cores / 2).max(1);
            self.budget *= self.sharers;
        }
        self
    }

    #[inline]
    pub fn polls(&self) -> bool {
        self.budget != 0
    }

    #[inline]
    pub fn poll<M: Learner, R>(&mut self, mut ready: impl FnMut() -> Option<R>) -> Option<R> {
        let (thread, _) = self.notes.filter(|_| self.polls())?;
        let result = ready().or_else(|| match self.may_yield {
            true => self
                .spin_briefly::<M, R>(thread, &mut ready)
                .or_else(|| self.yield_until::<M, R>(ready)),
            false => self.spin::<M, R>(self.budget, ready),
        });
        self.outcome.succeeded = result.is_some();
        result
    }

    #[inline]
    fn spin<M: Learner, R>(&mut self, nanos: u64, ready: impl FnMut() -> Option<R>) -> Option<R> {
        let result = M::Kernel::poll(nanos, 0, ready);
        self.outcome.burned = M::Kernel::now().wrapping_sub(self.start);
        result
    }

    #[inline]
    fn spin_briefly<M: Learner, R>(
        &mut self,
        thread: &ThreadNotes,
        ready: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        let mut backoff = SpinBackoff::from(M::read(&thread.spins, Relaxed));
        let mut result = None;
        if M::Kernel::resources().cores > 1 && backoff.worth_trying() {
            result = self.spin::<M, R>(SPIN, ready);
            backoff.record(result.is_some());
        }
        M::write(&thread.spins, backoff.into(), Relaxed);
        result
    }

    fn yield_until<M: Learner, R>(&mut self, mut ready: impl FnMut() -> Option<R>) -> Option<R> {
        let mut before = M::Kernel::now();
        loop {
            M::Kernel::yield_now();
            let (result, now) = (ready(), M::Kernel::now());
            let took = now.wrapping_sub(before);
            self.outcome.burned += took.min(SWITCH);
            if took > LONGEST_POLL && result.is_some() {
                self.lost = took;
            }
            let is_over =
                self.outcome.burned >= self.budget || now.wrapping_sub(self.start) > LONGEST_POLL;
            if result.is_some() || is_over {
                return result;
            }
            before = now;
        }
    }

    #[inline]
    pub fn finish<M: Learner>(mut self) {
        let Some((thread, entry)) = self.notes else { return };
        let now = M::Kernel::now();
        self.outcome.waited = now.wrapping_sub(self.start);
        self.outcome.burned /= self.sharers;
        let history = self.history.after(self.outcome).into();
        entry.write::<M>(history);
        M::write(&thread.latest, history, Relaxed);
        if self.may_yield && self.outcome.succeeded {
            let savings = Savings(M::read(&thread.savings, Relaxed)).after_a_gain();
            let savings = savings.after_a_loss(self.lost).unwrap_or_else(|| {
                let ban = &M::tables().yield_ban;
                M::write(ban, M::read(ban, Relaxed).after_a_loss(self.lost, now), Relaxed);
                Savings::default()
            });
            M::write(&thread.savings, savings.0, Relaxed);
        }
        M::write(&thread.resumed, now, Relaxed);
    }
}
