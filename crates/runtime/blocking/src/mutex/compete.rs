//! What the shipped policy has a waiter do before it sleeps: stand back, and spin.
//!
//! Each thread has an allowance for contending for each lock. While some is left it is a *light*
//! user, and goes straight for the lock. Time spent waiting earns nothing back, so a thread that does
//! little but pass through a busy lock is *heavy*. Where the lock's experiment says that it pays,
//! heavy users take turns: one has the lock to itself, the next watches, and the rest sleep at the
//! [gate](super::gate). None of that touches the lock, so the holder's unlocks wake nobody.

use locks_policy::tuning::{
    COLLISION, CROWD, GAP, LIGHT_USE, LONGEST_POLL, PASSAGE, SAMPLE, SLEEP_COST, TURN,
};
use locks_policy::{Account, Experiment, Outcome, Reading};
use locks_primitives::{LockWord, Rank, Relaxed};

use crate::kernel::{Kernel, Polling};
use crate::policy::{Contended, Learner, may_spin};
use crate::tables::{LockNotes, ObjectNotes};

/// One thread's wait for a lock.
pub struct Arrival {
    pub(crate) start: Reading,
    pub(crate) is_light: bool,
    /// How often it has claimed the reservation, counted up to two.
    pub(crate) claims: u32,
    /// Nothing, if the thread never spins.
    own: Option<&'static ObjectNotes>,
    /// Nothing, if another busy lock has their place.
    notes: Option<&'static LockNotes>,
    /// The state of the allowance at the start, and what has been spent since.
    paid_by: u64,
    spent: u64,
}

#[inline]
pub fn read<M: Learner>(lock: &impl Contended) -> Reading {
    Reading { passages: lock.passages(), time: M::Kernel::now() }
}

#[inline]
fn own_notes<M: Learner>(key: usize) -> &'static ObjectNotes {
    M::tables().thread::<M>().object::<M>(key, || Account::OPEN.0 as u32)
}

/// Charges the caller for a whole sample of passages, if the lock has been contended. Each thread
/// makes its share of those that are sampled, so a fast path need not count who passes.
pub fn sample<M: Learner>(key: usize) {
    if M::tables().notes_if_kept::<M>(key).is_some() {
        let (paid_by, cost) = (&own_notes::<M>(key).time, u64::from(SAMPLE) * PASSAGE);
        let spent = LIGHT_USE.spend(M::read(paid_by, Relaxed), M::Kernel::now(), cost);
        M::write(paid_by, spent, Relaxed);
    }
}

impl Arrival {
    #[inline]
    pub(crate) fn new<M: Learner>(lock: &impl Contended) -> Arrival {
        let start = read::<M>(lock);
        let mut arrival = Arrival {
            start,
            is_light: true,
            claims: 0,
            own: None,
            notes: None,
            paid_by: 0,
            spent: COLLISION,
        };
        if may_spin::<M>() {
            let own = own_notes::<M>(lock.key());
            arrival.own = Some(own);
            arrival.notes = LockNotes::of::<M>(lock.key(), start);
            arrival.paid_by = M::read(&own.time, Relaxed);
            arrival.is_light = LIGHT_USE.is_left(arrival.paid_by, start.time);
            arrival.settle::<M>(start.time);
        }
        arrival
    }

    /// Brings the allowance up to date.
    #[inline]
    fn settle<M: Learner>(&self, now: u64) {
        let Some(own) = self.own else { return };
        let paid_by = self.paid_by + now.saturating_sub(self.start.time);
        M::write(&own.time, LIGHT_USE.spend(paid_by, now, self.spent), Relaxed);
    }

    #[inline]
    pub(crate) fn depart<M: Learner>(&self) {
        self.settle::<M>(M::Kernel::now());
    }

    /// Whether the caller is a heavy user of a lock whose users take turns, and it is not its turn.
    #[inline]
    fn is_out_of_turn<M: Learner>(&self, longest_period: u64) -> bool {
        self.notes.is_some_and(|notes| {
            let experiment = M::read(&notes.experiment, Relaxed);
            !self.is_light
                && experiment.takes_turns()
                && experiment.period() <= longest_period
                && M::read(&notes.turn, Relaxed) != M::Kernel::thread()
        })
    }

    #[inline]
    pub(crate) fn stand_back<M: Learner, L: Contended>(&mut self, lock: &L) {
        if self.is_out_of_turn::<M>(L::LONGEST_PERIOD) {
            self.wait_out_holder::<M>(lock);
        }
    }

    /// Sends a heavy user through the gate, and says whether it did. Asleep on the lock, that thread
    /// would be woken by a light one's unlock, and take its core.
    #[inline(never)]
    pub(crate) fn wait_out_holder<M: Learner>(&mut self, lock: &impl Contended) -> bool {
        let notes = self.notes.filter(|_| !self.is_light && !M::Kernel::ask_is_real_time());
        if let Some(notes) = notes {
            notes.crowd.gate.pass::<M>(|| self.watch::<M>(lock, notes, false));
        }
        notes.is_some()
    }

    /// Rests for doubling spells while the lock is stuck, has a spinner, or is busy enough without the
    /// caller, and then takes the turn. That is soon if nobody is behind it, as two threads often wait
    /// for each other's writes.
    #[inline(never)]
    fn watch<M: Learner>(&mut self, lock: &impl Contended, notes: &LockNotes, has_queue: bool) {
        let (gate, start) = (&notes.crowd.gate, read::<M>(lock));
        let first =
            (4 * M::read(&notes.experiment, Relaxed).period()).clamp(2 * COLLISION, TURN / 4);
        // The more could be running, the shorter the turns, so that a round lasts about a time slice.
        let rivals = gate.sleepers::<M>().min(M::Kernel::resources().cores).max(1);
        let turn = (4 * TURN / u64::from(rivals)).min(TURN).max(first);
        let (mut before, mut spell) = (start, first);
        while before.since(start).nanos + spell <= turn
            && gate.rest::<M>(spell, spell > 2 * SLEEP_COST && turn > 2 * LONGEST_POLL)
        {
            let now = read::<M>(lock);
            let (experiment, span) = (notes.experiment_at::<M>(now), now.since(before));
            (before, spell) = (now, 2 * spell);
            if span.passages == 0 && lock.is_held() {
                spell = spell.max(4 * SLEEP_COST);
                continue;
            }
            let is_due = spell >= 16 * first && !has_queue && gate.sleepers::<M>() == 0;
            let is_busy = experiment.takes_turns() && experiment.is_brisk(span);
            if is_due || !is_busy && notes.spinners::<M>() == 0 {
                if span.passages == 0 {
                    gate.hurry::<M>();
                }
                break;
            }
        }
        M::write(&notes.turn, M::Kernel::thread(), Relaxed);
        self.settle::<M>(before.time);
    }

    #[inline]
    pub(crate) fn spin<M: Learner, R>(
        &mut self,
        time_left: u64,
        mut attempt: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        let own = self.own?;
        // More than a few spinners would only burn cores and slow the holder.
        let most = if self.is_light { CROWD } else { 1 };
        let first = attempt();
        if first.is_some() {
            return first;
        } else if self.notes.is_some_and(|notes| notes.spinners::<M>() >= most) {
            // Those that come straight back and crowd each other out soon count as heavy.
            self.spent += if self.paid_by > self.start.time { LIGHT_USE.burst / 2 } else { 0 };
            return None;
        }
        let quick = M::Kernel::poll(COLLISION.min(time_left), GAP, &mut attempt);
        if quick.is_some() {
            return quick;
        }
        // A longer spin is futile behind long sections, and for a thread that preempts the holder.
        let account = Account(M::read(&own.account, Relaxed) as i32);
        let mut outcome = Outcome { is_urgent: true, ..Outcome::default() };
        let mut result = None;
        if account.is_in_credit() {
            result = self.spin_long::<M, R>(most, time_left, &mut outcome, attempt);
        }
        outcome.succeeded = result.is_some();
        M::write(&own.account, account.after(outcome).0 as u32, Relaxed);
        result
    }

    fn spin_long<M: Learner, R>(
        &mut self,
        most: u32,
        time_left: u64,
        outcome: &mut Outcome,
        attempt: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        let crowd = self.notes.map(|notes| &notes.crowd);
        let joined = |count| (count < most).then_some(count + 1);
        if crowd.is_some_and(|crowd| M::rmw(&crowd.spinners, Relaxed, joined) >= most) {
            return None;
        }
        let is_free = M::Kernel::resources().polling == Polling::Free;
        let (start, longest) = (M::Kernel::now(), if is_free { LONGEST_POLL } else { SLEEP_COST });
        let result = M::Kernel::poll((longest / 2).min(time_left), 4 * GAP, attempt);
        let now = M::Kernel::now();
        outcome.burned = now.saturating_sub(start).min(longest);
        self.spent += outcome.burned;
        self.settle::<M>(now);
        if let Some(crowd) = crowd {
            M::rmw(&crowd.spinners, Relaxed, |count| count.checked_sub(1));
            let spun = M::read(&crowd.spun, Relaxed);
            M::write(
                &crowd.spun,
                spun.saturating_add((COLLISION + outcome.burned) as u32),
                Relaxed,
            );
        }
        result
    }
}

impl LockNotes {
    #[inline]
    fn of<M: Learner>(key: usize, now: Reading) -> Option<&'static LockNotes> {
        let notes = M::tables().lock::<M>(key);
        if M::read(&notes.key, Relaxed) != key {
            if !now.since(notes.epoch_start::<M>()).is_a_lull() {
                return None;
            }
            M::write(&notes.key, key, Relaxed);
        }
        notes.experiment_at::<M>(now);
        Some(notes)
    }

    #[inline]
    fn spinners<M: Learner>(&self) -> u32 {
        M::read(&self.crowd.spinners, Relaxed)
    }

    #[inline]
    fn epoch_start<M: Learner>(&self) -> Reading {
        let time = M::read(&self.epoch_time, Relaxed);
        Reading { time, passages: M::read(&self.epoch_passages, Relaxed) }
    }

    /// The experiment, after ending the epoch if it is over.
    #[inline]
    fn experiment_at<M: Learner>(&self, now: Reading) -> Experiment {
        let start = self.epoch_start::<M>();
        if now.since(start).is_an_epoch() {
            self.end_epoch::<M>(start, now);
        }
        M::read(&self.experiment, Relaxed)
    }

    #[cold]
    fn end_epoch<M: Learner>(&self, start: Reading, now: Reading) {
        if M::compare_and_swap(&self.epoch_time, start.time, now.time, Relaxed).is_ok() {
            M::write(&self.epoch_passages, now.passages, Relaxed);
            // A spinner that was cancelled or stopped has not counted itself out.
            M::write(&self.crowd.spinners, 0, Relaxed);
            let spun = M::swap(&self.crowd.spun, 0, Relaxed).into();
            let experiment = M::read(&self.experiment, Relaxed).after(now.since(start), spun);
            M::write(&self.experiment, experiment, Relaxed);
        }
    }
}

/// Competes for the word in front of a barging lock, as `ReadWrite::contend` does. The lock behind
/// the word takes the gate's place.
pub fn contend<M: Learner>(word: &LockWord, rank: Rank, mut attempt: impl FnMut() -> bool) -> bool {
    let front = (std::ptr::from_ref(word).addr(), || word.passages::<M>(), || word.is_held::<M>());
    let mut arrival = Arrival::new::<M>(&front);
    match arrival.notes.filter(|notes| M::read(&notes.experiment, Relaxed).takes_turns()) {
        Some(notes) if rank == Rank::Head => arrival.watch::<M>(&front, notes, true),
        _ if arrival.is_out_of_turn::<M>(u64::MAX) && !M::Kernel::ask_is_real_time() => {
            return false;
        }
        _ => {}
    }
    arrival.spin::<M, ()>(u64::MAX, || attempt().then_some(())).is_some()
}
