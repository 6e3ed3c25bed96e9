//! pthread's condition variable, in one word. The kernel keeps its queue.
//!
//! A waiter notes the *sequence number*, and waits for it to change. Each signal advances it, which
//! releases every waiter that is not asleep, and then wakes a sleeper unless a *poller* is there to
//! take the signal. So waits can end spuriously, and a busy pool makes no system call.
//!
//! A poller is no proof that anybody will run: it may be suspended, or gone with a fork. So a signal
//! passes over sleepers only if each is *dozing*, which is sleeping with a timer. Waiters doze only
//! while pollers are taking the signals, so an idle process sets no timer.

use std::cell::Cell;

use locks_policy::tuning::{EPOCH, SLICE, TURN};
use locks_primitives::{Acquire, Break, Continue, Register, Relaxed, Release, shared, value_enum};

use crate::kernel::{ALL, Futex, Kernel, Sleep, Timer, Wake};
use crate::os::{Backstop, Cancellation, Limit, Os, expired, time_left};
use crate::policy::Policy;

shared! {
    /// The state of a condition variable.
    pub struct Condition {
        /// | Bits   | Field        | Meaning                                                     |
        /// |--------|--------------|-------------------------------------------------------------|
        /// | 0, 63  | `TAGS`       | The caller's own.                                           |
        /// | 1      | `DESTROYING` | Somebody waits for the last user to leave.                  |
        /// | 2      | `POLLED`     | The last signal found a poller beside the sleepers.         |
        /// | 3      | `REAL_TIME`  | A sleeper has such a priority, so nobody polls or dozes.    |
        /// | 4      | `BROADCAST`  | The last signal was one, so the next may be of use to all.  |
        /// | 5..32  | sequence     | With the bits below it, the futex.                          |
        /// | 32..38 | sleepers     | No fewer than those who need a wake. Full, it means many.   |
        /// | 38..41 | pollers      | No more than those who will see the next signal unwoken.    |
        /// | 41..47 | attentive    | No more than the users that poll or doze, or have done.     |
        /// | 47..63 | users        | The threads that may still touch the variable.              |
        pub state: Register<u64>,
    }
}

const DESTROYING: u64 = 1 << 1;
const POLLED: u64 = 1 << 2;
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
const ATTENTIVE: Field = Field { shift: 41, most: 63 };
const USERS: Field = Field { shift: 47, most: (1 << 16) - 1 };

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

// The futex bits of the waiters, and of a thread that destroys the variable.
const DOZING: u32 = 1;
const ASLEEP: u32 = 2;
const DESTROYER: u32 = 4;

// How a waiter is counted, besides as a user.
/// Among the pollers, and otherwise among the sleepers.
const POLLS: u64 = 1;
/// Among the attentive.
const ATTENDS: u64 = 2;
/// Not at all, as the count of users is full.
const LEFT_OUT: u64 = 4;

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
    POLLERS.set(state, 0) & !(POLLED | BROADCAST)
}

#[inline]
fn has_waiters(state: u64) -> bool {
    USERS.of(state) != 0 && SLEEPERS.of(state) | POLLERS.of(state) != 0
}

/// The futex bits of those of whom a signal in this state must wake one.
#[inline]
fn to_wake(state: u64) -> u32 {
    match (SLEEPERS.of(state), POLLERS.of(state)) {
        (0, _) => 0,
        (_, 0) => DOZING | ASLEEP,
        _ if ATTENTIVE.of(state) < USERS.of(state) => ASLEEP,
        _ => 0,
    }
}

/// How a waiter that finds this state is counted.
#[inline]
fn role(state: u64, polls: bool) -> u64 {
    let is_alone = USERS.of(state) == 0;
    if USERS.of(state) == USERS.most {
        return LEFT_OUT;
    } else if state & REAL_TIME != 0 && !is_alone {
        return 0;
    }
    let polls = polls && POLLERS.of(state) < POLLERS.most;
    let attends = (polls || state & POLLED != 0) && ATTENTIVE.of(state) < ATTENTIVE.most;
    u64::from(polls) * POLLS + u64::from(attends) * ATTENDS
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
        let mut plan = M::Policy::plan(self.state.address(), rivals, time_left::<M>(limit));
        let entered = self.enter::<M>(M::Policy::polls(&plan));
        let (sequence, role) = (entered >> 3, entered & 7);
        if role == LEFT_OUT {
            return Self::wait_uncounted::<M>(limit, unlock);
        }
        let attends = Cell::new(role & ATTENDS != 0);
        let abandon = || self.abandon::<M>(sequence, attends.get());
        if !unlock() {
            abandon();
            return Waited::Refused;
        }
        let wait = || {
            // It gives false if the caller must sleep, to queue behind a higher priority.
            let signalled = || {
                let state = M::read(&self.state, Relaxed);
                let is_signalled = SEQUENCE.of(state) != sequence;
                (is_signalled || state & REAL_TIME != 0).then_some(is_signalled)
            };
            if M::Policy::poll(&mut plan, signalled) == Some(true)
                || role & POLLS != 0 && !self.stop_polling::<M>(sequence)
            {
                return Waited::Signalled;
            }
            let is_real_time = M::Kernel::ask_is_real_time();
            if attends.get()
                && !is_real_time
                && let Some(waited) = self.sleep::<M, C>(sequence, limit, true)
            {
                return waited;
            }
            if !self.settle_down::<M>(sequence, attends.get(), is_real_time) {
                return Waited::Signalled;
            }
            attends.set(false);
            self.sleep::<M, C>(sequence, limit, false).unwrap_or(Waited::Signalled)
        };
        let waited = C::guard(wait, &abandon);
        self.leave::<M>(attends.get());
        M::Policy::finish(plan);
        waited
    }

    /// A wait may end spuriously, so one for which there is no room only naps.
    #[cold]
    fn wait_uncounted<M: Os>(limit: Limit<M>, unlock: impl FnOnce() -> bool) -> Waited {
        if !unlock() {
            return Waited::Refused;
        }
        M::Kernel::nap(time_left::<M>(limit).min(64 * SLICE));
        if expired::<M>(limit) { Waited::TimedOut } else { Waited::Signalled }
    }

    /// Gives the sequence number, and below it the caller's role. It does this before it unlocks, so
    /// whoever locks the mutex next sees it.
    #[inline]
    fn enter<M: Os>(&self, polls: bool) -> u64 {
        M::summarize(|| {
            let before = M::rmw(&self.state, Relaxed, |state| {
                let role = role(state, polls);
                let state = match USERS.of(state) {
                    0 => SLEEPERS.set(state, 0) & !(POLLED | REAL_TIME),
                    users => SLEEPERS.set(state, SLEEPERS.of(state).min(users)),
                };
                let state = if role & POLLS != 0 { POLLERS } else { SLEEPERS }.add(state, 1);
                let state = ATTENTIVE.add(USERS.add(state, 1), (role & ATTENDS != 0).into());
                (role != LEFT_OUT).then_some(state)
            });
            SEQUENCE.of(before) << 3 | role(before, polls)
        })
    }

    /// Turns a poller into a sleeper, or gives false if a signal has come.
    ///
    /// If the variable is falling quiet, a sleeper gets the wake that the last signal skipped. Some
    /// programs signal waiters that want different things, and count on the longest being woken.
    fn stop_polling<M: Os>(&self, sequence: u64) -> bool {
        let is_quiet = |state| POLLERS.of(state) <= 1 && state & POLLED != 0;
        M::summarize(|| {
            let before = M::rmw(&self.state, Relaxed, |state| {
                let asleep = SLEEPERS.add(POLLERS.add(state, -1), 1);
                (SEQUENCE.of(state) == sequence).then_some(if is_quiet(state) {
                    asleep & !POLLED
                } else {
                    asleep
                })
            });
            let is_waiting = SEQUENCE.of(before) == sequence;
            if is_waiting && is_quiet(before) {
                M::Kernel::futex_wake(Futex::of(&self.state), 1, DOZING | ASLEEP);
            }
            is_waiting
        })
    }

    /// Makes the caller a sleeper that no signal passes over, or gives false if one has come.
    #[inline]
    fn settle_down<M: Os>(&self, sequence: u64, attends: bool, is_real_time: bool) -> bool {
        let real_time = if is_real_time { REAL_TIME } else { 0 };
        let settled = |state| ATTENTIVE.add(state, -i64::from(attends)) & !POLLED | real_time;
        let is_waiting = |state| SEQUENCE.of(state) == sequence;
        !attends && !is_real_time
            || M::summarize(|| {
                is_waiting(M::rmw(&self.state, Relaxed, |s| is_waiting(s).then(|| settled(s))))
            })
    }

    /// Gives nothing if the caller `dozes` and the variable is quiet.
    fn sleep<M: Os, C: Cancellation>(
        &self,
        sequence: u64,
        limit: Limit<M>,
        dozes: bool,
    ) -> Option<Waited> {
        M::repeat((), |()| {
            let state = M::read(&self.state, Relaxed);
            if SEQUENCE.of(state) != sequence {
                return Break(Some(Waited::Signalled));
            } else if dozes && state & POLLED == 0 && POLLERS.of(state) == 0 {
                return Break(None);
            }
            // The more there are, the longer each dozes, so that their timers take little time.
            let doze = Timer::Rescue(2 * SLICE + TURN * USERS.of(state));
            let (timer, bits) = if dozes { (doze, DOZING) } else { (Timer::None, ASLEEP) };
            let sleep = Sleep::until(limit).with(timer).on(bits);
            match C::allow(|| M::Kernel::futex_wait(&self.state, state as u32, sleep)) {
                Wake::Woken => {
                    self.return_stolen_wake::<M>(sequence);
                    Break(Some(Waited::Signalled))
                }
                Wake::TimedOut => {
                    // After a signal, the count may have been lowered for this sleeper already.
                    let unsignalled = |state| SEQUENCE.of(state) == sequence;
                    M::rmw(&self.state, Relaxed, |s| unsignalled(s).then(|| less_a_sleeper(s)));
                    Break(Some(Waited::TimedOut))
                }
                Wake::Timer => Break(None),
                Wake::Changed | Wake::Interrupted => Continue(()),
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
    fn abandon<M: Os>(&self, sequence: u64, attends: bool) {
        let signalled = M::summarize(|| {
            // Counting pollers as sleepers costs no more than a wake for nobody.
            let demoted = |s| POLLERS.set(SLEEPERS.add(s, POLLERS.of(s) as i64), 0);
            SEQUENCE.of(M::rmw(&self.state, Relaxed, |state| Some(demoted(state)))) != sequence
        });
        if signalled {
            self.signal::<M>();
        }
        self.leave::<M>(attends);
    }

    /// The caller's last access.
    #[inline]
    fn leave<M: Os>(&self, attends: bool) {
        let futex = Futex::of(&self.state);
        M::summarize(|| {
            let counts = 1 << USERS.shift | i64::from(attends) << ATTENTIVE.shift;
            let before = M::fetch_add(&self.state, -counts, Release);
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
        let signalled = |state| match (most, SLEEPERS.of(state), POLLERS.of(state)) {
            (ALL, ..) => SLEEPERS.set(advanced(state), 0) | BROADCAST,
            (_, 0, _) => advanced(state),
            (_, _, 0) => less_a_sleeper(advanced(state)),
            // The wake, if there is one, may find nobody, so the count must stay.
            _ => advanced(state) | POLLED,
        };
        M::summarize(|| {
            let before = M::rmw(&self.state, Release, |s| has_waiters(s).then(|| signalled(s)));
            // Pollers make no difference to a broadcast.
            let bits = to_wake(if most == ALL { POLLERS.set(before, 0) } else { before });
            if has_waiters(before) && bits != 0 {
                M::Kernel::futex_wake(futex, most, bits);
            }
        });
    }

    /// Waits until no thread can touch the variable, and so for any waiter whom nobody has signalled.
    pub fn destroy<M: Os>(&self) {
        let is_unused = |state| USERS.of(state) == 0;
        if M::summarize(|| is_unused(M::read(&self.state, Acquire))) {
            return;
        }
        let backstop = Backstop::new::<M>(EPOCH);
        M::repeat((), |()| {
            let state = M::rmw(&self.state, Acquire, |s| (!is_unused(s)).then_some(s | DESTROYING));
            if is_unused(state) {
                return Break(());
            }
            // The users are not counted in the futex, so the last one's wake can come too early.
            let sleep = Sleep::until(None).with(Timer::Needed(backstop.nanos::<M>())).on(DESTROYER);
            M::Kernel::futex_wait(&self.state, (state | DESTROYING) as u32, sleep);
            Continue(())
        });
    }
}
