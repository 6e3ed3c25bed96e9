//! `Check::verify` passes a right lock, and finds each slip that a single search does not.

#![cfg(feature = "loom")]

use locks_check::Check;
use locks_primitives::{
    Acquire, Algorithm, Bell, Cells, Fixed, Lock, Ordering, ReadWrite, Register, Relaxed, Release,
    Side, TwoProcessLock, TwoSided, shared,
};

const RIGHT: u8 = 0;
const ALL_SEQUENTIAL: u8 = 1;
const WRONG_BELL: u8 = 2;
const NO_FENCE: u8 = 3;
const ALL_RELAXED: u8 = 4;

struct Peterson<const KIND: u8>;

shared! {
    struct Header { flag: [Register<bool>; 2], victim: Register<usize> }
}

impl<const KIND: u8> Peterson<KIND> {
    fn order(needed: Ordering) -> Ordering {
        match KIND {
            ALL_SEQUENTIAL => Ordering::SeqCst,
            ALL_RELAXED => Relaxed,
            _ => needed,
        }
    }

    fn fence<M: ReadWrite>() {
        if KIND != NO_FENCE && KIND != ALL_SEQUENTIAL {
            // Orders each of the doorway's writes before all that follows it.
            M::fence();
        }
    }
}

impl<const KIND: u8> Algorithm for Peterson<KIND> {
    type Header = Header;
    type Cell = ();
    type Token = ();
    type Ids = Fixed<2>;
}

// SAFETY: it runs on simulated memories only, where a lock guards nothing.
unsafe impl<M: ReadWrite, const KIND: u8> Lock<M> for Peterson<KIND> {
    fn lock(lock: &Header, _: impl Cells<()>, me: usize) {
        M::write(&lock.flag[me], true, Self::order(Relaxed));
        Self::fence::<M>();
        M::write(&lock.victim, me, Self::order(Relaxed));
        Self::fence::<M>();
        M::ring(Bell::of(lock));
        M::wait_until(Bell::of(lock), || {
            let order = Self::order(Acquire);
            !M::read(&lock.flag[1 - me], order) || M::read(&lock.victim, order) != me
        });
    }

    fn unlock(lock: &Header, _: impl Cells<()>, me: usize, (): ()) {
        M::write(&lock.flag[me], false, Self::order(Release));
        M::ring(if KIND == WRONG_BELL { Bell::of(&lock.victim) } else { Bell::of(lock) });
    }
}

/// One search passes them all.
fn verify<const KIND: u8>() {
    assert_eq!(Check::new(2).run::<Peterson<KIND>>().starvation_free, Some(true));
    Check::new(2).verify::<Peterson<KIND>>().assert_starvation_free();
}

#[test]
fn a_right_lock_passes() {
    verify::<RIGHT>();
    verify::<ALL_SEQUENTIAL>();
}

#[test]
#[should_panic(expected = "with parked waiters: is each wait's bell rung")]
fn a_wrong_bell_fails() {
    verify::<WRONG_BELL>();
}

#[test]
#[should_panic(expected = "| verify.rs:")]
fn a_missing_fence_fails_with_its_lines() {
    verify::<NO_FENCE>();
}

#[test]
#[should_panic(expected = "on loom: are its orderings too weak?")]
fn relaxed_orderings_fail() {
    verify::<ALL_RELAXED>();
}

/// Peterson's lock as a node, which may take the lowest bit of a process's id for its side.
struct Node<const IS_CONFUSED: bool>;

impl<const IS_CONFUSED: bool> TwoSided for Node<IS_CONFUSED> {
    type Node = Header;
    type Local = ();
}

// SAFETY: it runs on simulated memories only, where a lock guards nothing.
unsafe impl<M: ReadWrite, const IS_CONFUSED: bool> TwoProcessLock<M> for Node<IS_CONFUSED> {
    fn lock(node: &Header, cells: impl Cells<()>, side: Side, me: usize) {
        let side = if IS_CONFUSED { Side::of(me) } else { side };
        <Peterson<RIGHT> as Lock<M>>::lock(node, cells, side as usize);
    }

    fn unlock(node: &Header, cells: impl Cells<()>, side: Side, me: usize) {
        let side = if IS_CONFUSED { Side::of(me) } else { side };
        <Peterson<RIGHT> as Lock<M>>::unlock(node, cells, side as usize, ());
    }
}

#[test]
fn a_right_node_passes() {
    Check::new(2).verify::<Node<false>>().assert_starvation_free();
    Check::new(2).verify::<locks_two_process::YangAnderson>().assert_starvation_free();
}

#[test]
#[should_panic(expected = "does it take a process's id for its side?")]
fn a_node_that_takes_its_id_for_its_side_fails() {
    Check::new(2).run::<Node<true>>().assert_starvation_free();
    let _ = Check::new(2).verify::<Node<true>>();
}
