//! pthread's condition variable, in one word. The kernel keeps its queue.
//!
//! A waiter notes the *sequence number*, and waits for it to change. Each signal advances it, which
//! releases every waiter that is not asleep, and then wakes a sleeper unless a *poller* is there to
//! take the signal. So waits can end spuriously, and a busy pool makes no system call.

use locks_primitives::{Acquire, Break, Continue, Register, Relaxed, Release, shared, value_enum};

use crate::kernel::{ALL, Futex, Kernel, Sleep, Timer, Wake};
use crate::os::{Cancellation, Limit, Os};
use crate::policy::{Backstop, Policy};

shared! {
    /// The state of a condition variable.
    pub struct Condition {
        /// | Bits   | Field        | Meaning                                                     |
        /// |--------|--------------|-------------------------------------------------------------|
        /// | 0, 63  | `TAGS`       | The caller's own.                                           |
        /// | 1      | `DESTROYING` | Somebody waits for the last user to leave.                  |
        /// | 2      | `PASSED_OVER`| A poller took the last signal though others slept.          |
        /// | 3      | `REAL_TIME`  | A sleeper has such a priority, and is never passed over.    |
        /// | 4      | `BROADCAST`  | The last signal was one, so the next may be of use to all.  |
        /// | 5..32  | sequence     | With the bits below it, the futex.                          |
        /// | 32..38 | sleepers     | No fewer than those who need a wake. Full, it means many.   |
        /// | 38..41 | pollers      | No more than those who will see the next signal unwoken.    |
        /// | 41..63 | users        | The threads that may still touch the variable.              |
        pub state: Register<u64>,
    }
}

const DESTROYING: u64 = 1 << 1;
const PASSED_OVER: u64 = 1 << 2;
const REAL_TIME: u64 = 1 << 3;
const BROADCAST: u64 = 1 << 4;

/// A number within the state.
#[derive(Clone, Copy)]
struct Field {
    shift: u32,
    most: u64,
}

const SEQUENCE: Field = Field { shift: 5, most: (1 << 27) - 1 };
const SLEEPERS: Field = Field { shift: 32, most: 63 };
const POLLERS: Field = Field { shift: 38, most: 7 };
/// Linux has fewer threads than this.
const USERS: Field = Field { shift: 41, most: (1 << 22) - 1 };

impl Field {
    #[inline]
    fn of(self, state: u64) -> u64 {
        state >> self.shift & self.most
    }

    #[inline]
    fn set(self, state: u64, value: u64) -> u64 {
        state & !(self.most << self.shift) | value.min(self.most) << self.shift
    }

    /// Saturates.
    #[inline]
    fn add(self, state: u64, delta: i64) -> u64 {
        self.set(state, self.of(state).saturating_add_signed(delta))
    }
}

/// One signal in so many wakes a sleeper even past a poller, so that none is passed over for ever.
const WAKE_EVERY: u64 = 256;

/// The futex bits of the waiters, and of a thread that destroys the variable.
const WAITERS: u32 = 1;
const DESTROYER: u32 = 2;

value_enum! {
    /// How a wait ended.
    pub enum Waited {
        /// There was a signal, perhaps for another waiter.
        Signalled,
        /// The limit was reached, and no signal was used up.
        TimedOut,
        /// The mutex could not be unlocked.
        Refused,
    }
}

/// The count of sleepers, with one fewer. A full count stands for any number up to the users'.
#[inline]
fn less_a_sleeper(state: u64) -> u64 {
    match (SLEEPERS.of(state), USERS.of(state)) {
        (sleepers, users) if sleepers == SLEEPERS.most && users > sleepers => state,
        (sleepers, users) => SLEEPERS.set(state, sleepers.min(users).saturating_sub(1)),
    }
}

#[inline]
fn advanced(state: u64) -> u64 {
    let state = SEQUENCE.set(state, (SEQUENCE.of(state) + 1) & SEQUENCE.most);
    POLLERS.set(state, 0) & !(PASSED_OVER | BROADCAST)
}

#[inline]
fn has_waiters(state: u64) -> bool {
    USERS.of(state) != 0 && SLEEPERS.of(state) | POLLERS.of(state) != 0
}

/// Whether a signal in this state must wake a sleeper.
#[inline]
fn must_wake(state: u64) -> bool {
    let is_due = state & REAL_TIME != 0 || SEQUENCE.of(state) % WAKE_EVERY == WAKE_EVERY - 1;
    SLEEPERS.of(state) != 0 && (POLLERS.of(state) == 0 || is_due)
}

impl Condition {
    /// The bits of the state that are left to the caller.
    pub const TAGS: u64 = 1 << 63 | 1;

    /// Begins to wait, calls `unlock`, and unless that gives false, waits. The caller then locks its
    /// mutex again.
    #[inline]
    pub fn wait<M: Os, C: Cancellation>(
        &self,
        limit: Limit<M>,
        unlock: impl FnOnce() -> bool,
    ) -> Waited {
        let rivals = M::summarize(|| {
            let state = M::read(&self.state, Relaxed);
            if state & BROADCAST == 0 { POLLERS.of(state) as u32 } else { 0 }
        });
        let mut plan = M::Policy::plan(self.state.address(), rivals);
        let entered = self.enter::<M>(M::Policy::polls(&plan));
        let (sequence, is_poller) = (entered >> 1, entered & 1 != 0);
        if !unlock() {
            self.abandon::<M>(sequence);
            return Waited::Refused;
        }
        let wait = || {
            let signalled =
                || (SEQUENCE.of(M::read(&self.state, Relaxed)) != sequence).then_some(());
            if M::Policy::poll(&mut plan, signalled).is_some()
                || is_poller && !self.stop_polling::<M>(sequence)
            {
                return Waited::Signalled;
            }
            self.sleep::<M, C>(sequence, limit)
        };
        let waited = C::guard(wait, &|| self.abandon::<M>(sequence));
        self.leave::<M>();
        M::Policy::finish(plan);
        waited
    }

    /// Gives the sequence number, and below it a bit that says whether the caller counts as a poller.
    /// It does this before it unlocks, so whoever locks the mutex next sees it.
    #[inline]
    fn enter<M: Os>(&self, polls: bool) -> u64 {
        let real_time = if !polls && M::Kernel::is_real_time() { REAL_TIME } else { 0 };
        let is_poller = |state| polls && POLLERS.of(state) < POLLERS.most;
        M::summarize(|| {
            let before = M::rmw(&self.state, Relaxed, |state| {
                let counted = if is_poller(state) { POLLERS } else { SLEEPERS };
                let state = match USERS.of(state) {
                    0 => SLEEPERS.set(state, 0) & !(PASSED_OVER | REAL_TIME),
                    users => SLEEPERS.set(state, SLEEPERS.of(state).min(users)),
                };
                Some(counted.add(USERS.add(state, 1), 1) | real_time)
            });
            if !is_poller(before) && USERS.of(before) != 0 && before & PASSED_OVER != 0 {
                self.make_up::<M>();
            }
            SEQUENCE.of(before) << 1 | u64::from(is_poller(before))
        })
    }

    /// Turns a poller into a sleeper, or gives false if a signal has come.
    fn stop_polling<M: Os>(&self, sequence: u64) -> bool {
        M::summarize(|| {
            let before = M::rmw(&self.state, Relaxed, |state| {
                (SEQUENCE.of(state) == sequence).then(|| SLEEPERS.add(POLLERS.add(state, -1), 1))
            });
            let is_waiting = SEQUENCE.of(before) == sequence;
            if is_waiting && before & PASSED_OVER != 0 {
                self.make_up::<M>();
            }
            is_waiting
        })
    }

    /// Gives a sleeper the wake that the last signal skipped, before the variable falls quiet. Some
    /// programs signal waiters that want different things, and count on the longest being woken.
    #[cold]
    fn make_up<M: Os>(&self) {
        let cleared = |state| (state & PASSED_OVER != 0).then_some(state & !PASSED_OVER);
        if M::summarize(|| M::rmw(&self.state, Relaxed, cleared) & PASSED_OVER != 0) {
            M::Kernel::futex_wake(Futex::of(&self.state), 1, WAITERS);
        }
    }

    fn sleep<M: Os, C: Cancellation>(&self, sequence: u64, limit: Limit<M>) -> Waited {
        M::repeat((), |()| {
            let state = M::read(&self.state, Relaxed);
            if SEQUENCE.of(state) != sequence {
                return Break(Waited::Signalled);
            }
            let sleep = Sleep::until(limit).on(WAITERS);
            match C::allow(|| M::Kernel::futex_wait(&self.state, state as u32, sleep)) {
                Wake::Woken => {
                    self.return_stolen_wake::<M>(sequence);
                    Break(Waited::Signalled)
                }
                Wake::TimedOut => {
                    // After a signal, the count may have been lowered for this sleeper already.
                    let unsignalled = |state| SEQUENCE.of(state) == sequence;
                    M::rmw(&self.state, Relaxed, |s| unsignalled(s).then(|| less_a_sleeper(s)));
                    Break(Waited::TimedOut)
                }
                _ => Continue(()),
            }
        })
    }

    /// A wake at the caller's own sequence number was an earlier signal's, which the kernel gave to
    /// the higher priority. The sleeper that it was meant for may no longer be counted.
    #[inline]
    fn return_stolen_wake<M: Os>(&self, sequence: u64) {
        let is_stolen = |state| SEQUENCE.of(state) == sequence && USERS.of(state) > 1;
        if M::summarize(|| is_stolen(M::read(&self.state, Relaxed))) {
            self.broadcast::<M>();
        }
    }

    /// Leaves from any point of a wait, and passes on a signal that the caller may have taken.
    #[cold]
    fn abandon<M: Os>(&self, sequence: u64) {
        let signalled = M::summarize(|| {
            // Counting pollers as sleepers costs no more than a wake for nobody.
            let demoted = |s| POLLERS.set(SLEEPERS.add(s, POLLERS.of(s) as i64), 0);
            SEQUENCE.of(M::rmw(&self.state, Relaxed, |state| Some(demoted(state)))) != sequence
        });
        if signalled {
            self.signal::<M>();
        }
        self.leave::<M>();
    }

    /// The caller's last access.
    #[inline]
    fn leave<M: Os>(&self) {
        let futex = Futex::of(&self.state);
        M::summarize(|| {
            let before = M::fetch_add(&self.state, -1 << USERS.shift, Release);
            if before & DESTROYING != 0 && USERS.of(before) == 1 {
                M::Kernel::futex_wake(futex, ALL, DESTROYER);
            }
        });
    }

    /// Releases at least one of the waiters, if there is any.
    #[inline]
    pub fn signal<M: Os>(&self) {
        if M::summarize(|| has_waiters(M::read(&self.state, Relaxed))) {
            self.notify::<M>(1);
        }
    }

    /// Releases them all.
    #[inline]
    pub fn broadcast<M: Os>(&self) {
        if M::summarize(|| has_waiters(M::read(&self.state, Relaxed))) {
            self.notify::<M>(ALL);
        }
    }

    /// The variable may be freed after the update.
    #[inline(never)]
    fn notify<M: Os>(&self, most: u32) {
        let futex = Futex::of(&self.state);
        let wakes = |state| if most == ALL { SLEEPERS.of(state) != 0 } else { must_wake(state) };
        let signalled = |state| match (wakes(state), most) {
            (_, ALL) => SLEEPERS.set(advanced(state), 0) | BROADCAST,
            (true, _) => less_a_sleeper(advanced(state)),
            (false, _) if SLEEPERS.of(state) != 0 => advanced(state) | PASSED_OVER,
            (false, _) => advanced(state),
        };
        M::summarize(|| {
            let before = M::rmw(&self.state, Release, |s| has_waiters(s).then(|| signalled(s)));
            if has_waiters(before) && wakes(before) {
                M::Kernel::futex_wake(futex, most, WAITERS);
            }
        });
    }

    /// Waits until no thread can touch the variable, and so for any waiter whom nobody has signalled.
    pub fn destroy<M: Os>(&self) {
        let is_unused = |state| USERS.of(state) == 0;
        if M::summarize(|| is_unused(M::read(&self.state, Acquire))) {
            return;
        }
        // This outlives a round, but decides no access.
        let mut backstop = Backstop::default();
        M::repeat((), |()| {
            let state = M::rmw(&self.state, Acquire, |s| (!is_unused(s)).then_some(s | DESTROYING));
            if is_unused(state) {
                return Break(());
            }
            // The users are not counted in the futex, so the last one's wake can come too early.
            let sleep = Sleep::until(None).with(Timer::Needed(backstop.nanos(true))).on(DESTROYER);
            M::Kernel::futex_wait(&self.state, (state | DESTROYING) as u32, sleep);
            backstop.expired();
            Continue(())
        });
    }
}
