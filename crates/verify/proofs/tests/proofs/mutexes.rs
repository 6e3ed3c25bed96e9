//! Seats, inflation, barging and timed waiting: every way to take each kind of mutex.

use std::any::TypeId;
use std::marker::PhantomData;

use locks_blocking::internal::TimedLock;
use locks_check::Property::{MutualExclusion, SafeExecution, StarvationFreedom};
use locks_primitives::{AcqRel, Register, shared};

use crate::fault::Fault;
use crate::fault::Slip::{DropTimer, SkipRing, SkipUpdate, SkipWake, SkipWrite, WeakenRelease};
use crate::scenario::{Scenario, Stage};
use crate::stacks::{Barged, Mutex, Pooled, PooledBarged, Queued, Reserving, TwoSeats};
use crate::thorough;

/// How a process makes its passages.
#[derive(Clone, Copy, Debug)]
pub enum Role {
    Lock,
    Try,
    Timed,
    /// Waits with a deadline that never comes, so that it must be served.
    Patient,
    /// Unlocks fairly.
    Fair,
}

pub use Role::{Fair, Lock, Patient, Timed, Try};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Plan {
    Forever,
    /// Once, and the last to finish must find the mutex free.
    Once,
    /// Once, and the last to unlock frees the mutex.
    ThenFree,
}

shared! {
    pub struct Object<X> {
        mutex: X,
        visits: Register<usize>,
    }
}

pub struct Passages<X>(&'static [Role], Plan, PhantomData<X>);

impl<X> Clone for Passages<X> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<X> Copy for Passages<X> {}

impl<X> std::fmt::Debug for Passages<X> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {:?} {:?}", std::any::type_name::<X>(), self.0, self.1)
    }
}

pub fn forever<X>(roles: &'static [Role]) -> Passages<X> {
    Passages(roles, Plan::Forever, PhantomData)
}

pub fn once<X>(roles: &'static [Role]) -> Passages<X> {
    Passages(roles, Plan::Once, PhantomData)
}

fn then_free<X>(roles: &'static [Role]) -> Passages<X> {
    Passages(roles, Plan::ThenFree, PhantomData)
}

impl<X: Mutex> Scenario for Passages<X> {
    type State = Object<X>;

    fn processes(self) -> usize {
        self.0.len()
    }

    fn repeats(self) -> bool {
        self.1 == Plan::Forever
    }

    fn run<M: Stage>(self, object: &Object<X>, me: usize) {
        let (mutex, role) = (object.mutex.on::<M>(), self.0[me]);
        let entered = M::summarize(|| match role {
            Lock | Fair => mutex.lock(None),
            Try => mutex.try_lock(),
            Timed => mutex.lock(Some(M::deadline())),
            Patient => mutex.lock(Some(M::never())),
        });
        let is_last = entered && {
            M::critical_section();
            let is_last = self.1 == Plan::ThenFree && {
                let visits = M::read_guarded(&object.visits) + 1;
                M::write_guarded(&object.visits, visits);
                visits == self.processes()
            };
            M::summarize(|| if let Fair = role { mutex.unlock_fair() } else { mutex.unlock() });
            is_last
        };
        if is_last {
            M::free(object.mutex.own_bytes());
        }
        let finish = || M::fetch_add(&object.visits, 1, AcqRel) + 1 == self.processes();
        if self.1 == Plan::Once && M::summarize(finish) && !mutex.try_lock() {
            M::fail("cannot take a mutex that nobody uses");
        }
    }
}

/// Each role against a plain locker, for ever, with store buffers too, and under loom.
fn pairs_hold<X: Mutex>() {
    for roles in [&[Lock, Lock], &[Lock, Try], &[Lock, Timed], &[Lock, Patient], &[Timed, Patient]]
    {
        // Under the default lock, tries and expired deadlines can starve a waiter.
        if !(TypeId::of::<X>() == TypeId::of::<Reserving>()
            && matches!(roles, [_, Try | Timed] | [Timed, _]))
        {
            forever::<X>(roles).holds();
        }
        once::<X>(roles).holds_with_store_buffers();
        once::<X>(roles).on_loom().unwrap();
    }
}

/// Three processes, one passage each.
fn trios_hold<X: Mutex>() {
    once::<X>(&[Lock, Lock, Lock]).on_loom().unwrap();
    if thorough() {
        for roles in [&[Lock, Lock, Try], &[Lock, Timed, Patient]] {
            once::<X>(roles).holds();
        }
        once::<X>(&[Lock, Try, Timed]).on_loom().unwrap();
    }
}

#[test]
fn adaptive_serves_tries_and_deadlines() {
    pairs_hold::<Reserving>();
    trios_hold::<Reserving>();
}

#[test]
fn seats_serve_more_threads_than_there_are_ids() {
    pairs_hold::<TwoSeats>();
    trios_hold::<TwoSeats>();
    let crowd = if thorough() { forever::<TwoSeats> } else { once };
    crowd(&[Lock, Lock, Lock]).holds();
}

#[test]
fn a_pooled_instance_excludes_and_goes_back() {
    pairs_hold::<Pooled>();
    trios_hold::<Pooled>();
    if thorough() {
        forever::<Pooled>(&[Lock, Lock, Lock]).holds();
    }
}

#[test]
fn the_word_in_front_of_the_seats_starves_nobody() {
    pairs_hold::<Barged>();
    trios_hold::<Barged>();
    if thorough() {
        forever::<Barged>(&[Lock, Lock, Try]).holds();
    }
}

#[test]
fn the_word_in_front_of_a_pooled_instance_starves_nobody() {
    pairs_hold::<PooledBarged>();
    trios_hold::<PooledBarged>();
}

#[test]
fn the_last_user_may_free_the_mutex() {
    fn may_be_freed<X: Mutex>() {
        then_free::<X>(if thorough() { &[Lock; 3] } else { &[Lock; 2] }).holds();
        then_free::<X>(&[Lock, Patient]).holds_with_store_buffers();
        then_free::<X>(&[Lock, Patient]).on_loom().unwrap();
    }
    may_be_freed::<Reserving>();
    may_be_freed::<Pooled>();
    may_be_freed::<PooledBarged>();
}

/// Which is why the pthread layer keeps seats in a pooled instance, and not in the mutex.
#[test]
fn seats_are_still_in_use_after_the_next_holder_has_entered() {
    let scenario = then_free::<Queued>(&[Lock, Lock]);
    let report = scenario.explore(&scenario.check());
    let outcome = &report.violation(SafeExecution).unwrap().trace.outcome;
    assert!(outcome.ends_with("after it was freed."), "{outcome}");
}

#[test]
fn faults_in_the_seats_are_caught() {
    let (pair, with_try) = (once::<TwoSeats>(&[Lock, Lock]), once::<TwoSeats>(&[Lock, Try]));
    // A seat is not marked as taken, the gate opens in silence, and a latecomer is not woken.
    pair.catches(Fault(SkipUpdate, "seated.rs", 1), MutualExclusion);
    with_try.catches(Fault(SkipRing, "seated.rs", 0), StarvationFreedom);
    once::<TwoSeats>(&[Lock; 3]).catches(Fault(SkipWake, "wait_queue.rs", 0), StarvationFreedom);
}

#[test]
fn faults_in_inflation_are_caught() {
    // An instance goes back still retired, and the word is freed without a release.
    forever::<Pooled>(&[Lock, Lock]).catches(Fault(SkipWrite, "seated.rs", 0), SafeExecution);
    let fault = Fault(WeakenRelease, "inflatable.rs", 0);
    assert!(fault.plant(|| once::<Pooled>(&[Lock, Lock]).on_loom()).is_err());
}

#[test]
fn faults_in_timed_waiting_are_caught() {
    // A sleeper that an unlock has missed has no timer.
    let pair = once::<Queued>(&[Lock, Patient]);
    pair.catches(Fault(DropTimer, "timed.rs", 0), StarvationFreedom);
}

#[test]
fn faults_in_the_word_in_front_are_caught() {
    let pair = forever::<Barged>(&[Lock, Lock]);
    pair.catches(Fault(SkipRing, "barging.rs", 0), StarvationFreedom);
}
