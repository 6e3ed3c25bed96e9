//! Counters at the end of their range, and locks at their largest n.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::from_ref;

use locks::primitives::{Lock, Path, ReadWrite, Register, Relaxed, Shared, Value};
use locks::{Anderson, Bakery, Park, Ticket};
use locks_catalog::{Growth, Name};

use crate::stress::{FEWEST_PASSAGES, stress};
use crate::subject::{Bare, Subject, bare, for_every_lock};
use crate::threads::in_time;

/// The register of `group` that the checker's traces call `name`.
fn register<'a, V: Value>(group: &'a impl Shared, name: &str) -> &'a Register<V> {
    let mut found = None;
    group.describe(&Path::Root, &mut |path, info| {
        if path.to_string() == name && info.size == size_of::<Register<V>>() {
            found = Some(info.address);
        }
    });
    // SAFETY: `group` has a register of this size at this address.
    unsafe { &*from_ref(group).with_addr(found.unwrap()).cast() }
}

/// Starts the named counters a few passages short of wrapping.
fn wraps<A: Lock<Park>>(counters: &'static [&str]) {
    for n in [1, 2, 3, 5, 8] {
        in_time("wrap", move || {
            let subject = Bare::<A, Park>::new(n);
            let start = (FEWEST_PASSAGES as u32).wrapping_neg();
            let counters = counters.iter().map(|name| register::<u32>(&subject.header, name));
            counters.clone().for_each(|counter| Park::write(counter, start, Relaxed));
            assert_eq!(stress(&subject, n), Ok(()));
            assert!(counters.into_iter().all(|counter| Park::read(counter, Relaxed) < start));
        });
    }
}

#[test]
fn ticket_wraps() {
    wraps::<Ticket>(&["first", "last"]);
}

#[test]
fn anderson_wraps() {
    wraps::<Anderson>(&["last"]);
}

#[test]
fn bakery_refuses_to_overflow_and_stays_usable() {
    in_time("bakery", || {
        let bakery = Bare::<Bakery, Park>::new(3);
        let last_ticket = register::<usize>(&bakery.cells[2], "number");
        Park::write(last_ticket, usize::MAX, Relaxed);
        let panic = catch_unwind(AssertUnwindSafe(|| bakery.pass(0, &mut |_| ()))).unwrap_err();
        assert_eq!(panic.downcast_ref::<String>().unwrap(), "the bakery has run out of tickets");

        Park::write(last_ticket, 0, Relaxed);
        bakery.pass(1, &mut |_| ());
        assert_eq!(stress(&bakery, 3), Ok(()));
    });
}

#[test]
fn the_largest_n_works() {
    for_every_lock(|name| {
        let claims = name.claims();
        if claims.lone_steps < Growth::Quadratic {
            let n = claims.most_processes;
            let subject = bare::<Park>(name, n);
            [0, n / 2, n - 1].into_iter().for_each(|me| subject.pass(me, &mut |data| data[0] += 1));
            subject.pass(0, &mut |data| assert_eq!(data[0], 3));
        }
    });
}

/// Enough arrivals at once to overflow the count, so that somebody becomes the executive.
#[test]
fn burns_executive_serves_a_crowd() {
    let subject = bare::<Park>(Name::parse("burns-executive").unwrap(), 21);
    assert_eq!(in_time("crowd", move || stress(&*subject, 21)), Ok(()));
}
