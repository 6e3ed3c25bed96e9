//! The algorithms' own `try_lock`, in every interleaving with `lock` and with other tries.

use std::marker::PhantomData;

use locks_atomic::{Mcs, Tas, Ticket, Ttas};
use locks_check::{Check, Memory, Model};
use locks_compose::{Barging, Fast, Tournament};
use locks_primitives::{
    AcqRel, Acquire, Algorithm, Bell, Cells, Instance, Lock, ReadModifyWrite, ReadWrite, Register,
    Spin, TryLock, shared,
};
use locks_register::{Bakery, Filter, OneBit};
use locks_two_process::{Peterson, WantAsymmetric, WantPriority};

/// `L`, for callers that may try first. One whose try failed stands still until every caller of
/// `lock` has got in, so a try that leaves a waiter behind shows as a deadlock.
struct Trying<L>(PhantomData<L>);

shared! {
    struct Header<H> { inner: H, waiters: Register<u8> }
}

impl<L: Algorithm> Algorithm for Trying<L> {
    type Header = Header<L::Header>;
    type Cell = L::Cell;
    type Token = L::Token;
    type Ids = L::Ids;
    const MOST_PROCESSES: usize = L::MOST_PROCESSES;
}

// SAFETY: every way in is one of `L`'s.
unsafe impl<L: TryLock<Model>> Lock<Model> for Trying<L> {
    fn lock(lock: &Self::Header, cells: impl Cells<L::Cell>, me: usize) -> L::Token {
        let Header { inner, waiters } = lock;
        if Model::one_in(2) {
            if let Some(token) = Model::summarize(|| L::try_lock(inner, cells, me)) {
                return token;
            }
            Model::wait_until(Bell::of(waiters), || Model::read(waiters, Acquire) == 0);
        }
        Model::summarize(|| _ = Model::fetch_add(waiters, 1, AcqRel));
        let token = Model::summarize(|| L::lock(inner, cells, me));
        Model::summarize(|| _ = Model::fetch_add(waiters, -1, AcqRel));
        Model::ring(Bell::of(waiters));
        token
    }

    fn unlock(lock: &Self::Header, cells: impl Cells<L::Cell>, me: usize, token: L::Token) {
        L::unlock(&lock.inner, cells, me, token);
    }
}

fn holds<L: TryLock<Model> + TryLock<Spin>>(most_processes: usize) {
    let check = |n| Check::new(n).costs(false).parking(true);
    check(2).memory(Memory::Tso).run::<Trying<L>>().assert_deadlock_free();
    check(most_processes).run::<Trying<L>>().assert_deadlock_free();

    // A try that meets nobody succeeds, also after one that failed.
    let instance = Instance::<L>::new();
    let lock = instance.placed();
    for (first, second) in [(0, 1), (1, 0), (0, 1)] {
        let token = lock.try_lock::<Spin>(first).expect("the lock is free");
        assert!(lock.try_lock::<Spin>(second).is_none());
        lock.unlock::<Spin>(first, token);
    }
}

macro_rules! locks {
    ($($test:ident: $lock:ty, $processes:literal;)+) => {$(
        #[test]
        fn $test() {
            holds::<$lock>($processes);
        }
    )+};
}

locks! {
    peterson: Peterson, 2;
    want_asymmetric: WantAsymmetric, 2;
    want_priority: WantPriority, 2;
    bakery: Bakery, 2;
    filter: Filter, 3;
    one_bit: OneBit, 3;
    tas: Tas, 3;
    ttas: Ttas, 3;
    ticket: Ticket, 3;
    mcs: Mcs, 3;
    tournament: Tournament<Peterson>, 3;
    fast: Fast<Tas>, 2;
    barging: Barging<Ticket>, 2;
}
