//! Programs over the semaphore, the barrier and the spin lock. In each the last user frees it.

use locks_blocking::Os;
use locks_blocking::internal::{BarrierState, NoCancellation, PosixSemaphore, SpinLock, Taken};
use locks_primitives::{Acquire, Bell, Break, Continue, Register, Relaxed, Release, shared};

use super::{Director, Play};

shared! {
    /// A semaphore or a spin lock, and the passages through it.
    pub struct Counted<Object> {
        object: Object,
        is_made: Register<bool>,
        passages: Register<u8>,
    }

    /// A barrier, and what its users note.
    pub struct Meeting {
        barrier: BarrierState<()>,
        arrived: Register<u8>,
        leaders: Register<u8>,
    }
}

impl<Object> Counted<Object> {
    /// Goes through the critical section, and gives the passages so far.
    fn pass<M: Os, D: Director<M>>(&self) -> usize {
        D::critical_section();
        let passages = M::read(&self.passages, Relaxed) + 1;
        M::write(&self.passages, passages, Relaxed);
        passages.into()
    }
}

/// Process 0 posts, and the others take a unit each.
#[derive(Clone, Copy, Debug)]
pub struct SemaphoreScenario {
    /// How many there are.
    pub processes: usize,
    /// Whether process 0 posts a unit for each, rather than one that they pass on.
    pub in_a_burst: bool,
    /// Whether process 1 has a deadline, and may be cancelled.
    pub one_may_leave: bool,
}

// SAFETY: it holds only references.
unsafe impl Play for SemaphoreScenario {
    type State = Counted<PosixSemaphore>;

    fn processes(self) -> usize {
        self.processes
    }

    fn run<M: Os, D: Director<M>>(self, state: &Self::State, me: usize) {
        let (semaphore, takers) = (&state.object, self.processes - 1);
        if me == 0 {
            let units = if self.in_a_burst { takers } else { 1 };
            return (0..units).for_each(|_| _ = semaphore.post::<M>());
        }
        let may_leave = self.one_may_leave && me == 1;
        let limit = if may_leave { D::deadline() } else { None };
        let wait = || match may_leave {
            true => semaphore.wait::<M, D::Cancellation>(limit, Some(|| false)),
            false => semaphore.wait::<M, NoCancellation>(limit, Some(|| false)),
        };
        let has_unit = M::repeat((), |()| match wait() {
            Taken::Interrupted if !may_leave => Continue(()),
            taken => Break(taken == Taken::Unit),
        });
        if has_unit && !self.in_a_burst {
            match M::summarize(|| state.pass::<M, D>() == takers) {
                true => D::free(semaphore),
                false => _ = semaphore.post::<M>(),
            }
        }
    }
}

/// The processes wait on a barrier. If all meet in each round, the last round's leader destroys it.
#[derive(Clone, Copy, Debug)]
pub struct BarrierScenario {
    /// How many there are.
    pub processes: usize,
    /// How many make a round.
    pub count: u8,
    /// How often each waits.
    pub waits: u8,
}

// SAFETY: it holds only references.
unsafe impl Play for BarrierScenario {
    type State = Meeting;

    fn processes(self) -> usize {
        self.processes
    }

    fn run<M: Os, D: Director<M>>(self, meeting: &Meeting, _: usize) {
        let Meeting { barrier, arrived, leaders } = meeting;
        let all_meet = usize::from(self.count) == self.processes;
        for round in 1..=self.waits {
            M::summarize(|| {
                M::summarize(|| _ = M::fetch_add(arrived, 1, Relaxed));
                let leads = M::summarize(|| barrier.wait::<M>(self.count.into()));
                if M::summarize(|| M::read(arrived, Relaxed) < round * self.count) {
                    D::fail("leaves before its round is whole");
                }
                barrier.depart::<M>();
                if leads && all_meet {
                    if M::fetch_add(leaders, 1, Relaxed) >= round {
                        D::fail("is a second leader in its round");
                    }
                    if round == self.waits {
                        barrier.destroy::<M>();
                        D::free(barrier);
                    }
                }
            });
        }
    }
}

/// Process 0 makes a spin lock, and this many take it twice each.
#[derive(Clone, Copy, Debug)]
pub struct SpinLockScenario(pub usize);

// SAFETY: it holds only references.
unsafe impl Play for SpinLockScenario {
    type State = Counted<SpinLock>;

    fn processes(self) -> usize {
        self.0
    }

    fn run<M: Os, D: Director<M>>(self, state: &Self::State, me: usize) {
        let (lock, bell) = (&state.object, Bell::of(&state.is_made));
        if me == 0 {
            lock.unlock::<M>();
            M::write(&state.is_made, true, Release);
            M::ring(bell);
        }
        M::wait_until(bell, || M::read(&state.is_made, Acquire));
        for _ in 0..2 {
            if !lock.try_lock::<M>() {
                lock.lock_contended::<M>();
            }
            let is_last = M::summarize(|| state.pass::<M, D>() == 2 * self.0);
            lock.unlock::<M>();
            if is_last {
                D::free(lock);
            }
        }
    }
}
