//! Two mutexes at once: nested, and with what they share, which is a pool and a thread's waiters.

use std::marker::PhantomData;

use locks_blocking::internal::TimedLock;
use locks_check::Property::SafeExecution;
use locks_primitives::{Register, Relaxed, shared};

use crate::fault::Fault;
use crate::fault::Slip::SkipWrite;
use crate::scenario::{Scenario, Stage};
use crate::stacks::{Barged, OnePool, Pair, Reserving, TwoSeats};
use crate::thorough;

shared! {
    struct Rooms<P> {
        mutexes: P,
        occupied: [Register<bool>; 2],
    }
}

/// Process 0 holds both mutexes at once. Alone beside it, process 1 takes either, again and again.
/// With a third, those two have one each.
struct Nesting<P>(usize, PhantomData<fn() -> P>);

fn nesting<P>(processes: usize) -> Nesting<P> {
    Nesting(processes, PhantomData)
}

impl<P> Clone for Nesting<P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P> Copy for Nesting<P> {}

impl<P> std::fmt::Debug for Nesting<P> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} with {} processes", std::any::type_name::<P>(), self.0)
    }
}

impl<P: Pair> Scenario for Nesting<P> {
    type State = Rooms<P>;

    fn processes(self) -> usize {
        self.0
    }

    fn repeats(self) -> bool {
        self.0 == 2
    }

    fn run<M: Stage>(self, rooms: &Rooms<P>, me: usize) {
        let wanted = match me {
            0 => 0..2,
            _ if self.0 == 2 && M::one_in(2) || me == 2 => 1..2,
            _ => 0..1,
        };
        for index in wanted.clone() {
            M::summarize(|| rooms.mutexes.nth::<M>(index).lock(None));
            if M::swap(&rooms.occupied[index], true, Relaxed) {
                M::fail("shares a mutex with another");
            }
        }
        // In the order of locking, as in a walk from hand to hand.
        for index in wanted {
            M::write(&rooms.occupied[index], false, Relaxed);
            M::summarize(|| rooms.mutexes.nth::<M>(index).unlock());
        }
    }
}

#[test]
fn two_mutexes_nest() {
    fn nest<P: Pair>() {
        nesting::<P>(2).holds();
        nesting::<P>(3).on_loom().unwrap();
        if thorough() {
            nesting::<P>(2).holds_with_store_buffers();
            nesting::<P>(3).holds();
        }
    }
    nest::<[Reserving; 2]>();
    nest::<[TwoSeats; 2]>();
    nest::<[Barged; 2]>();
    nest::<OnePool>();
}

#[test]
fn an_instance_that_would_reach_the_other_mutex_retired_is_caught() {
    // Its last user does not clear the mark, so it would go back to the pool whenever it was idle.
    nesting::<OnePool>(2).catches(Fault(SkipWrite, "seated.rs", 0), SafeExecution);
}
