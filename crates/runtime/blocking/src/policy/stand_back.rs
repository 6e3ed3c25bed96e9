//! Leaving a hammered lock to one thread at a time, which Dice calls concurrency restriction.
//!
//! One waiter, the *attendant*, watches the lock for a turn and then takes it. The others sleep at a
//! *gate* until they are the attendant. None of this touches the lock, so the holder's unlocks wake
//! nobody. Every wait here has a timer, and the attendant's post is a lease that runs out.

use locks_primitives::{Register, Relaxed, shared};

use super::compete::{mode, read};
use super::contention::{Reading, SpinMode};
use super::tables::LockNotes;
use super::{Contended, Contender, Learner, surplus};
use crate::kernel::{ALL, Futex, Kernel, Sleep, Timer, Wake};

// Times, in nanoseconds.
/// A lone attendant spins for this long, and then for twice as long, up to a total.
pub(super) const FIRST_PAUSE: u64 = 1_000;
const PAUSES: u64 = 16_000;
/// Otherwise it naps. The kernel adds some 50 µs to each nap.
pub(super) const FIRST_NAP: u64 = 25_000;
/// Where standing back gains nothing but CPU time, more naps would eat that up.
const FIRST_SLEEPY_NAP: u64 = 100_000;
/// The longest turn. With more cores turns are shorter, so that a round of them lasts about `ROUND`.
pub(super) const TURN: u64 = 800_000;
const ROUND: u64 = 3_200_000;
/// How much longer than its turn an attendant keeps its post.
const GRACE: u64 = 2_000_000;
/// The least and the most that a thread sleeps at the gate without being woken.
const SHORTEST_TIMER: u64 = 5_000_000;
const LONGEST_TIMER: u64 = 200_000_000;

shared! {
    /// Where the waiters of one lock stand back.
    pub struct Gate {
        /// When the attendant's lease ends, in units of 1,024 ns, or zero. The others sleep on it.
        lease: Register<u32>,
        /// About how many do.
        queued: Register<u32>,
        /// `ASLEEP` or `SPINNING` while the attendant idles on it, and otherwise zero.
        napping: Register<u32>,
    }
}

const ASLEEP: u32 = 1;
const SPINNING: u32 = 2;
/// The gap between a spinning attendant's looks at that word.
const GLANCE: u64 = 100;

fn lease(now: u64, nanos: u64) -> u32 {
    (now.wrapping_add(nanos) >> 10) as u32 | 1
}

fn is_running(lease: u32, now: u64) -> bool {
    lease != 0 && u64::from(lease.wrapping_sub((now >> 10) as u32)) <= (TURN + 2 * GRACE) >> 10
}

/// Stays away from the lock for a while. Gives `None` if the caller should queue without trying.
#[inline(never)]
pub fn stand_back<M: Learner>(
    lock: &impl Contended,
    notes: &LockNotes,
    contender: Contender,
    mode: SpinMode,
    now: Reading,
) -> Option<()> {
    let gate = &notes.crowd.gate;
    let is_alone = || {
        mode == SpinMode::Patient
            && M::read(&gate.queued, Relaxed) | M::read(&gate.napping, Relaxed) == 0
    };
    let lease = match contender {
        Contender::Urgent => return Some(()),
        Contender::Head if lock.is_reserved() => return Some(()),
        Contender::Head => {
            let lease = gate.take::<M>(now.time, TURN + GRACE);
            attend::<M>(lock, notes, contender, mode);
            lease
        }
        // It has met the last holder, who has yet to notice that its turn is over.
        _ if M::read(&notes.favoured, Relaxed) == M::Kernel::thread() => return Some(()),
        _ if is_alone()
            && let Some(lease) = gate.take::<M>(now.time, PAUSES) =>
        {
            watch::<M>(lock, notes, now, FIRST_PAUSE, PAUSES, |nanos| gate.spin::<M>(nanos));
            Some(lease)
        }
        // One thread in waiting is enough. The rest should leave the cores to others.
        Contender::Hurried => return None,
        Contender::Newcomer | Contender::Reader => {
            gate.queue::<M>().inspect(|_| attend::<M>(lock, notes, contender, mode))
        }
    };
    if let Some(lease) = lease {
        gate.leave::<M>(lease);
    }
    M::write(&notes.favoured, M::Kernel::thread(), Relaxed);
    Some(())
}

/// Watches the lock for one turn.
fn attend<M: Learner>(lock: &impl Contended, notes: &LockNotes, who: Contender, mode: SpinMode) {
    if surplus::can_be::<M>(who) {
        return surplus::attend::<M>(lock, notes);
    }
    let start = read::<M>(lock);
    // Those who went to the gate may have left the lock idle.
    M::Kernel::delay(FIRST_PAUSE);
    if lock.is_held() || lock.passages() != start.passages {
        watch_a_turn::<M>(lock, notes, mode, start);
    }
}

/// [`watch`] for one turn: spinning if that is short, and otherwise napping.
pub(super) fn watch_a_turn<M: Learner>(
    lock: &impl Contended,
    notes: &LockNotes,
    mode: SpinMode,
    start: Reading,
) -> bool {
    let gate = &notes.crowd.gate;
    let first_nap = if mode == SpinMode::Sleepy { FIRST_SLEEPY_NAP } else { FIRST_NAP };
    match gate.turn::<M>() {
        turn if turn < 4 * FIRST_NAP => {
            watch::<M>(lock, notes, start, FIRST_PAUSE, turn, |nanos| gate.spin::<M>(nanos))
        }
        turn => watch::<M>(lock, notes, start, first_nap, turn, |nanos| gate.nap::<M>(nanos)),
    }
}

/// Idles for growing spells, up to a total, as long as the lock is busy enough without the caller.
/// Gives false if it is not.
fn watch<M: Learner>(
    lock: &impl Contended,
    notes: &LockNotes,
    start: Reading,
    mut spell: u64,
    total: u64,
    idle: impl Fn(u64) -> bool,
) -> bool {
    let mut before = start;
    while before.since(start).nanos.saturating_add(spell) <= total && idle(spell) {
        let now = read::<M>(lock);
        if mode::<M>(notes, now) == SpinMode::Eager {
            break;
        }
        if !M::read(&notes.stats, Relaxed).is_brisk(now.since(before)) {
            return false;
        }
        (before, spell) = (now, 2 * spell);
    }
    true
}

impl Gate {
    #[inline]
    pub(super) fn is_attended<M: Learner>(&self) -> bool {
        M::read(&self.lease, Relaxed) != 0
    }

    pub(super) fn turn<M: Learner>(&self) -> u64 {
        let rivals = M::read(&self.queued, Relaxed).min(M::Kernel::resources().cores);
        (ROUND / u64::from(rivals.max(1))).min(TURN)
    }

    /// Makes the caller the attendant for this long, unless there is one, and gives its lease.
    fn take<M: Learner>(&self, now: u64, nanos: u64) -> Option<u32> {
        let (seen, mine) = (M::read(&self.lease, Relaxed), lease(now, nanos));
        (!is_running(seen, now) && M::compare_and_swap(&self.lease, seen, mine, Relaxed).is_ok())
            .then_some(mine)
    }

    /// Sleeps until the caller is the attendant, and gives its lease, unless that takes too long.
    pub(super) fn queue<M: Learner>(&self) -> Option<u32> {
        loop {
            let now = M::Kernel::now();
            if let Some(lease) = self.take::<M>(now, TURN + GRACE) {
                return Some(lease);
            }
            let ahead = M::fetch_add(&self.queued, 1, Relaxed);
            // Orders the count before the look at the lease: `leave` sees one or changes the other.
            M::fence();
            let seen = M::read(&self.lease, Relaxed);
            let nanos = SHORTEST_TIMER + 2 * u64::from(ahead) * TURN;
            let sleep = Sleep::until(None).with(Timer::Rescue(nanos.min(LONGEST_TIMER)));
            let wake = match seen {
                0 => Wake::Changed,
                _ => M::Kernel::futex_wait(&self.lease, seen, sleep),
            };
            if wake == Wake::Woken {
                return Some(M::read(&self.lease, Relaxed));
            }
            self.count_out::<M>();
            if wake != Wake::Changed {
                return self.take::<M>(M::Kernel::now(), TURN + GRACE);
            }
        }
    }

    fn count_out<M: Learner>(&self) {
        M::rmw(&self.queued, Relaxed, |queued| queued.checked_sub(1));
    }

    /// Gives the post to the longest sleeper, so that the thread whose turn has ended cannot have it.
    pub(super) fn leave<M: Learner>(&self, mine: u32) {
        if M::read(&self.lease, Relaxed) != mine {
            return;
        }
        let futex = Futex::of(&self.lease);
        if M::read(&self.queued, Relaxed) != 0 {
            M::write(&self.lease, lease(M::Kernel::now(), TURN + GRACE), Relaxed);
            if M::Kernel::futex_wake(futex, 1, ALL) != 0 {
                return self.count_out::<M>();
            }
        }
        M::write(&self.lease, 0, Relaxed);
        // Orders the vacancy before the look for those who have just come.
        M::fence();
        if M::read(&self.queued, Relaxed) != 0 {
            M::write(&self.queued, 0, Relaxed);
            M::Kernel::futex_wake(futex, ALL, ALL);
        }
    }

    /// Gives false if the nap was cut short.
    pub(super) fn nap<M: Learner>(&self, nanos: u64) -> bool {
        M::write(&self.napping, ASLEEP, Relaxed);
        M::Kernel::futex_wait(&self.napping, ASLEEP, Sleep::until(None).with(Timer::Needed(nanos)));
        M::swap(&self.napping, 0, Relaxed) != 0
    }

    /// The same, without leaving the core.
    fn spin<M: Learner>(&self, nanos: u64) -> bool {
        M::write(&self.napping, SPINNING, Relaxed);
        M::Kernel::poll(nanos, GLANCE, || (M::read(&self.napping, Relaxed) == 0).then_some(()));
        M::swap(&self.napping, 0, Relaxed) != 0
    }

    /// Sends an idling attendant to the lock now.
    #[inline]
    pub fn end_nap<M: Learner>(&self) {
        if M::read(&self.napping, Relaxed) != 0 && M::swap(&self.napping, 0, Relaxed) == ASLEEP {
            M::Kernel::futex_wake(Futex::of(&self.napping), ALL, ALL);
        }
    }
}
