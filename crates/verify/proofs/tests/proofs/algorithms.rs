//! Every lock under loom, and the faults in locks that loom or the checker must find.

use std::sync::Arc;

use locks_atomic::{Mcs, Tas, Ticket};
use locks_blocking::{Adaptive, FutexMutex};
use locks_catalog::{Family, Name, Primitives, Visitor};
use locks_check::Property::{DeadlockFreedom, MutualExclusion, StarvationFreedom};
use locks_check::{Check, Memory, Model, Property};
use locks_compose::{Barging, Fast};
use locks_primitives::{Lock, Padded, Placed, Shared};
use locks_register::{Bakery, Filter};
use locks_two_process::{Dekker, Peterson, YangAnderson};

use crate::fault::Slip::{DropFence, SkipRing, SkipWake, SkipWrite, WeakenAcquire, WeakenRelease};
use crate::fault::{Fault, Faulty};
use crate::loom_memory::{Loom, Luck, Threads, executions};
use crate::scenario::Stage;
use crate::thorough;

/// The passages of each thread.
#[derive(Clone, Copy)]
struct Passages(&'static [usize]);

impl Visitor<Faulty<Loom>> for Passages {
    type Output = Threads;

    fn visit<A: Lock<Faulty<Loom>>>(self) -> Threads {
        let header = Box::new(A::Header::INIT);
        let cells: Box<[Padded<A::Cell>]> = self.0.iter().map(|_| Shared::INIT).collect();
        Loom::declare(&*header);
        cells.iter().for_each(Loom::declare);
        Arc::new(move |me| {
            let lock = Placed::<A>::new(&header, &cells).unwrap();
            for _ in 0..self.0[me] {
                let token = lock.lock(me);
                Loom::critical_section();
                lock.unlock(me, token);
            }
        })
    }
}

fn on_loom(name: Name, passages: &'static [usize], preemptions: usize) -> Result<(), String> {
    let has_choices = name.family() == Family::Barging
        || name == Name::DEFAULT
        || name.claims().primitives.contains(Primitives::COINS);
    Luck::ALL[..if has_choices { 4 } else { 2 }].iter().try_for_each(|&luck| {
        Loom::explore(passages.len(), preemptions, executions(), luck, move || {
            name.visit(Passages(passages))
        })
        .map_err(|failure| format!("{name}, {passages:?} passages, {luck:?}: {failure}"))
    })
}

/// Plain locks get one pre-emption more than compositions, which are much longer.
fn all_on_loom(passages: &'static [usize], preemptions: usize) {
    let names = Name::all().filter(|name| name.claims().most_processes >= passages.len());
    let failures = names.filter_map(|name| {
        on_loom(name, passages, preemptions + usize::from(name.inner().is_none())).err()
    });
    assert_eq!(failures.collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn every_lock_excludes_two_threads_with_its_real_orderings() {
    all_on_loom(&[1, 1], 2 + usize::from(thorough()));
}

#[test]
fn every_lock_excludes_a_thread_that_comes_back() {
    all_on_loom(&[2, 1], 1 + usize::from(thorough()));
}

#[test]
fn every_lock_excludes_three_threads_with_its_real_orderings() {
    all_on_loom(&[1, 1, 1], usize::from(thorough()));
}

#[test]
fn loom_finds_weakened_orderings_and_dropped_fences() {
    let faults = [
        ("tas", Fault(WeakenRelease, "tas.rs", 0)),
        ("tas", Fault(WeakenAcquire, "tas.rs", 0)),
        ("ticket", Fault(WeakenRelease, "ticket.rs", 1)),
        ("mcs", Fault(WeakenRelease, "mcs.rs", 0)),
        ("peterson", Fault(WeakenRelease, "peterson.rs", 0)),
        ("peterson", Fault(DropFence, "peterson.rs", 0)),
        ("peterson", Fault(DropFence, "peterson.rs", 1)),
        ("bakery", Fault(DropFence, "bakery.rs", 1)),
        ("adaptive", Fault(WeakenRelease, "mutex/mod.rs", 0)),
        ("adaptive", Fault(WeakenAcquire, "mutex/mod.rs", 0)),
        ("futex-mutex", Fault(SkipWake, "futex_mutex.rs", 0)),
    ];
    for (name, fault) in faults {
        let run = || on_loom(Name::parse(name).unwrap(), &[1, 1], 3);
        run().unwrap();
        assert!(fault.plant(run).is_err(), "{fault:?} got through");
    }
}

/// Asserts that `check` passes the lock as it is, and fails it with the fault.
#[track_caller]
fn catches<A: Lock<Faulty<Model>>>(check: &Check, fault: Fault, property: Property) {
    let run = || check.run_on::<Faulty<Model>, A>();
    assert!(run().violation(property).is_none());
    let report = fault.plant(run);
    assert!(report.violation(property).is_some(), "{fault:?} got through:\n{report}");
}

#[test]
fn store_buffers_show_a_dropped_fence() {
    let check = &Check::new(2).memory(Memory::Tso).costs(false);
    catches::<Peterson>(check, Fault(DropFence, "peterson.rs", 1), MutualExclusion);
    catches::<Dekker>(check, Fault(DropFence, "dekker.rs", 0), MutualExclusion);
    catches::<Dekker>(check, Fault(DropFence, "dekker.rs", 1), MutualExclusion);
    catches::<Bakery>(check, Fault(DropFence, "bakery.rs", 0), MutualExclusion);
    catches::<Bakery>(check, Fault(DropFence, "bakery.rs", 1), MutualExclusion);
    catches::<Fast<Filter>>(check, Fault(DropFence, "fast.rs", 0), MutualExclusion);
}

#[test]
fn parking_shows_a_skipped_wake_up() {
    let check = &Check::new(2).parking(true).costs(false);
    catches::<Peterson>(check, Fault(SkipRing, "peterson.rs", 0), DeadlockFreedom);
    catches::<Peterson>(check, Fault(SkipRing, "peterson.rs", 1), DeadlockFreedom);
    catches::<YangAnderson>(check, Fault(SkipRing, "yang_anderson.rs", 0), DeadlockFreedom);
    catches::<Ticket>(check, Fault(SkipRing, "ticket.rs", 0), DeadlockFreedom);
    catches::<Mcs>(check, Fault(SkipRing, "mcs.rs", 0), StarvationFreedom);
    catches::<FutexMutex>(check, Fault(SkipWake, "futex_mutex.rs", 0), DeadlockFreedom);
    catches::<Adaptive>(check, Fault(SkipWake, "mutex/mod.rs", 0), DeadlockFreedom);
}

#[test]
fn a_stall_blocks_the_locks_that_wait_for_more_than_the_holder() {
    let tolerates = |check: &Check| {
        let reports = [
            check.run::<Adaptive>(),
            check.run::<Tas>(),
            check.run::<Peterson>(),
            check.run::<Ticket>(),
            check.run::<Mcs>(),
            check.run::<FutexMutex>(),
        ];
        reports.map(|report| report.tolerates_stalls.unwrap())
    };
    let check = Check::new(2).costs(false).stalls(true);
    for check in [check.clone(), check.parking(true).memory(Memory::Tso)] {
        assert_eq!(tolerates(&check), [true, true, false, false, false, false]);
    }
}

#[test]
fn barging_without_its_reservation_starves() {
    let check = &Check::new(2).costs(false);
    let starves = |place| {
        let run = || check.run_on::<Faulty<Model>, Barging<Ticket>>();
        Fault(SkipWrite, "barging.rs", place).plant(run).starvation_free == Some(false)
    };
    // The other write withdraws the reservation, and without it newcomers merely queue.
    assert_ne!(starves(0), starves(1));
}
