//! pthread's condition variable. Any wait here may poll first, or not.

use locks_blocking::internal::{Cancellation, Condition, Limit, NoCancellation, Waited};
use locks_check::Check;
use locks_check::Property::StarvationFreedom;
use locks_primitives::{Acquire, Bell, Break, Continue, Register, Release, shared};

use crate::fault::Fault;
use crate::fault::Slip::{DropTimer, RealTime, SkipUpdate, SkipWake, TrustTimer, WeakenAcquire};
use crate::scenario::{Cancellable, Scenario, Stage};
use crate::thorough;

shared! {
    /// Something to wait for.
    struct Stock {
        condition: Condition,
        items: Register<u8>,
    }

    struct Monitor {
        /// A test-and-set lock, which adds the fewest states.
        mutex: Register<bool>,
        stocks: [Stock; 2],
    }
}

#[derive(Clone, Copy, Debug)]
enum Role {
    /// Adds this many items, and signals after unlocking each time.
    Produce(u8),
    /// Signals for no reason.
    Nudge,
    /// Adds enough items for all and broadcasts. It destroys and frees the variable before it unlocks.
    Close,
    /// Adds an item, broadcasts, and then waits with a deadline for something else.
    Linger,
    /// Waits for an item, and takes it.
    Consume,
    /// The same, and then produces one for the second variable.
    Relay,
    /// Consumes that one.
    Collect,
    /// Waits once with a deadline, and passes on a signal if it gets one.
    Impatient,
    /// The same, and may be cancelled.
    Cancelled,
    /// Begins a wait on a mutex that it does not hold.
    Refused,
    /// Begins a wait and is gone, as a thread of its parent is to a forked child.
    Vanish,
}

use Role::{
    Cancelled, Close, Collect, Consume, Impatient, Linger, Nudge, Produce, Refused, Relay, Vanish,
};

/// Waits can end spuriously without end, and each may advance the sequence number. So that the
/// search ends, a consumer that still finds no item after so many waits goes without.
const MOST_WAITS: u8 = 2;

#[derive(Clone, Copy, Debug)]
struct Roles(&'static [Role]);

impl Monitor {
    fn lock<M: Stage>(&self) {
        M::wait_until(Bell::of(self), || !M::test_and_set(&self.mutex, Acquire));
    }

    fn unlock<M: Stage>(&self) -> bool {
        M::write(&self.mutex, false, Release);
        true
    }

    /// Leaves the mutex unlocked, and gives whether the wait ended with a signal.
    fn wait<M: Stage, C: Cancellation>(&self, stock: &Stock, limit: Limit<M>) -> bool {
        M::summarize(|| {
            stock.condition.wait::<M, C>(limit, || self.unlock::<M>()) == Waited::Signalled
        })
    }

    fn produce<M: Stage>(&self, stock: &Stock) {
        self.lock::<M>();
        stock.add::<M>(1);
        self.unlock::<M>();
        stock.condition.signal::<M>();
    }

    fn consume<M: Stage>(&self, stock: &Stock) {
        M::repeat(0, |waits: u8| {
            self.lock::<M>();
            if stock.is_empty::<M>() && waits < MOST_WAITS {
                self.wait::<M, NoCancellation>(stock, None);
                return Continue(waits + 1);
            }
            stock.add::<M>(-1);
            self.unlock::<M>();
            Break(())
        });
    }
}

impl Stock {
    fn is_empty<M: Stage>(&self) -> bool {
        M::summarize(|| M::read_guarded(&self.items) == 0)
    }

    fn add<M: Stage>(&self, items: i8) {
        M::summarize(|| {
            M::write_guarded(
                &self.items,
                M::read_guarded(&self.items).saturating_add_signed(items),
            );
        });
    }
}

impl Scenario for Roles {
    type State = Monitor;

    fn processes(self) -> usize {
        self.0.len()
    }

    fn check(self) -> Check {
        Check::new(self.processes()).costs(false).max_states(1 << if thorough() { 24 } else { 22 })
    }

    fn run<M: Stage>(self, monitor: &Monitor, me: usize) {
        let [stock, second] = &monitor.stocks;
        let condition = &stock.condition;
        match self.0[me] {
            Produce(count) => (0..count).for_each(|_| M::summarize(|| monitor.produce::<M>(stock))),
            Nudge => condition.signal::<M>(),
            Close => {
                monitor.lock::<M>();
                stock.add::<M>(self.0.len() as i8);
                condition.broadcast::<M>();
                condition.destroy::<M>();
                M::free(condition);
                monitor.unlock::<M>();
            }
            Linger => {
                monitor.lock::<M>();
                stock.add::<M>(1);
                condition.broadcast::<M>();
                monitor.wait::<M, NoCancellation>(stock, Some(M::deadline()));
            }
            Consume => monitor.consume::<M>(stock),
            Relay => {
                monitor.consume::<M>(stock);
                monitor.produce::<M>(second);
            }
            Collect => monitor.consume::<M>(second),
            role @ (Impatient | Cancelled) => {
                monitor.lock::<M>();
                let is_signalled = match role {
                    _ if !stock.is_empty::<M>() => !monitor.unlock::<M>(),
                    Cancelled => monitor.wait::<M, Cancellable<M>>(stock, Some(M::deadline())),
                    _ => monitor.wait::<M, NoCancellation>(stock, Some(M::deadline())),
                };
                if is_signalled && !matches!(self.0[0], Close) {
                    condition.signal::<M>();
                }
            }
            Vanish => {
                monitor.lock::<M>();
                condition.wait::<M, NoCancellation>(None, || monitor.unlock::<M>() && M::exit());
            }
            Refused => {
                if condition.wait::<M, NoCancellation>(None, || false) != Waited::Refused {
                    M::fail("waits on a mutex that it could not unlock");
                }
            }
        }
    }
}

#[test]
fn no_signal_is_lost() {
    let pair = Roles(&[Produce(1), Consume]);
    pair.holds_with_store_buffers();
    pair.on_loom().unwrap();
    let trio = Roles(&[Produce(2), Consume, Consume]);
    trio.holds();
    trio.on_loom().unwrap();
}

#[test]
fn two_variables_share_a_mutex() {
    let chain = Roles(&[Produce(1), Relay, Collect]);
    chain.holds();
    chain.on_loom().unwrap();
}

#[test]
fn a_waiter_that_leaves_uses_up_no_signal() {
    Roles(&[Produce(1), Consume, Impatient]).holds();
    Roles(&[Produce(1), Consume, Cancelled]).holds();
    Roles(&[Produce(1), Consume, Refused]).holds();
    Roles(&[Produce(1), Consume, Impatient]).on_loom().unwrap();
}

/// A signal that passes over a sleeper leaves it with a timer.
#[test]
fn a_poller_that_is_gone_swallows_no_signal() {
    let orphaned = Roles(&[Produce(1), Consume, Vanish]);
    Fault(TrustTimer, "condvar/posix.rs", 0).plant(|| orphaned.holds());
    orphaned.catches(Fault(DropTimer, "condvar/posix.rs", 0), StarvationFreedom);
}

#[test]
fn no_signal_is_lost_beside_a_real_time_waiter() {
    Fault(RealTime, "condvar/posix.rs", 0).plant(|| Roles(&[Produce(2), Consume, Consume]).holds());
}

/// The signal's wake is still on its way at the broadcast, and goes to a waiter of higher priority.
#[test]
fn a_later_waiter_cannot_keep_an_earlier_one_asleep() {
    Roles(&[Nudge, Consume, Linger]).holds();
}

#[test]
fn the_variable_may_be_destroyed_and_freed_right_after_a_broadcast() {
    Roles(&[Close, Consume, Impatient]).holds();
    Roles(&[Close, Consume, Cancelled]).holds();
    Roles(&[Close, Impatient]).holds_with_store_buffers();
    Roles(&[Close, Consume, Impatient]).on_loom().unwrap();
}

#[test]
fn faults_are_caught() {
    let (pair, closing) = (Roles(&[Produce(1), Consume]), Roles(&[Close, Consume]));
    pair.catches(Fault(SkipWake, "condvar/posix.rs", 0), StarvationFreedom);
    // A waiter does not count itself out.
    closing.catches(Fault(SkipUpdate, "condvar/posix.rs", 0), StarvationFreedom);
    // The destroyer does not acquire, so a waiter's last access races with the free.
    closing.on_loom().unwrap();
    assert!(Fault(WeakenAcquire, "condvar/posix.rs", 0).plant(|| closing.on_loom()).is_err());
}
