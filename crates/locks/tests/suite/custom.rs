//! Locks written outside the library: they plug in, and they are what excludes.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use locks::primitives::{Acquire, Fixed, ReadModifyWrite, Release};
use locks::primitives::{
    Algorithm, Anonymous, Bell, Cells, Ids, Lock, Register, Side, TwoProcessLock, TwoSided,
};
use locks::{Fast, Mcs, Mutex, Tournament};

use crate::stress::{Fault, stress};
use crate::subject::Data;
use crate::threads::in_time;

/// Lets everybody in. The suite leaves the data alone once it finds company.
pub struct Nobody<I>(I);

impl<I: Ids> Algorithm for Nobody<I> {
    type Header = ();
    type Cell = ();
    type Token = ();
    type Ids = I;
}

// SAFETY: none. This breaks the contract on purpose, to see that nothing else keeps it.
unsafe impl<M, I: Ids> Lock<M> for Nobody<I> {
    fn lock((): &(), _: impl Cells<()>, _: usize) {}

    fn unlock((): &(), _: impl Cells<()>, _: usize, (): ()) {}
}

#[test]
fn a_lock_that_excludes_nobody_fails_the_suite() {
    in_time("nobody", || {
        let (seated, anonymous) = (
            stress(&Mutex::<Data, Nobody<Fixed<8>>>::default(), 64),
            stress(&Mutex::<Data, Nobody<Anonymous>>::default(), 64),
        );
        assert_eq!([seated, anonymous], [Err(Fault::TwoInside), Err(Fault::TwoInside)]);
    });
}

/// MCS with four seats, which counts the calls of its entry and exit protocols.
struct Counting;

static CALLS: [AtomicUsize; 2] = [const { AtomicUsize::new(0) }; 2];

impl Algorithm for Counting {
    type Header = <Mcs as Algorithm>::Header;
    type Cell = <Mcs as Algorithm>::Cell;
    type Token = ();
    type Ids = Fixed<4>;
}

// SAFETY: MCS excludes.
unsafe impl<M: ReadModifyWrite> Lock<M> for Counting {
    fn lock(header: &Self::Header, cells: impl Cells<Self::Cell>, me: usize) {
        CALLS[0].fetch_add(1, Relaxed);
        <Mcs as Lock<M>>::lock(header, cells, me);
    }

    fn unlock(header: &Self::Header, cells: impl Cells<Self::Cell>, me: usize, (): ()) {
        CALLS[1].fetch_add(1, Relaxed);
        <Mcs as Lock<M>>::unlock(header, cells, me, ());
    }
}

#[test]
fn the_algorithm_sees_every_acquisition() {
    in_time("counting", || {
        let mutex = Mutex::<Data, Counting>::default();
        assert_eq!(stress(&mutex, 16), Ok(()));
        // The suite reads the counts in a passage of its own.
        let passages = mutex.into_inner()[0] as usize + 1;
        assert_eq!(CALLS.each_ref().map(|calls| calls.load(Relaxed)), [passages; 2]);
    });
}

/// A test-and-set bit that checks what a two-process lock is promised: one process on each side.
struct Strict;

impl TwoSided for Strict {
    type Node = [Register<bool>; 3];
    type Local = ();
}

// SAFETY: one caller at a time finds the bit clear, and it acquires the last release.
unsafe impl<M: ReadModifyWrite> TwoProcessLock<M> for Strict {
    fn lock(node: &Self::Node, _: impl Cells<()>, side: Side, _: usize) {
        if M::test_and_set(&node[side as usize], Relaxed) {
            SIDE_SHARED.fetch_add(1, Relaxed);
        }
        M::wait_until(Bell::of(node), || !M::test_and_set(&node[2], Acquire));
    }

    fn unlock(node: &Self::Node, _: impl Cells<()>, side: Side, _: usize) {
        M::write(&node[2], false, Release);
        M::ring(Bell::of(node));
        M::write(&node[side as usize], false, Relaxed);
    }
}

static SIDE_SHARED: AtomicUsize = AtomicUsize::new(0);

#[test]
fn a_two_process_lock_of_ones_own_composes() {
    in_time("strict", || {
        assert_eq!(stress(&Mutex::<Data, Strict>::default(), 5), Ok(()));
        assert_eq!(stress(&Mutex::<Data, Tournament<Strict, 7>>::default(), 9), Ok(()));
        assert_eq!(stress(&Mutex::<Data, Fast<Tournament<Strict>, Strict>>::default(), 9), Ok(()));
        assert_eq!(SIDE_SHARED.load(Relaxed), 0);
    });
}
