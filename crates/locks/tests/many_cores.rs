//! Real threads under the waiting policy of a large machine, whose polls are longer. The count of
//! cores is the whole process's, so this is a program of its own.

#![cfg(all(feature = "std", target_os = "linux", not(miri)))]

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use locks::{Adaptive, Barging, Mcs, Mutex, MutexAlgorithm, Park};

const THREADS: u64 = 12;

fn count<L: MutexAlgorithm<Park>>(passages: u64) {
    let total = Mutex::<u64, L>::with_algorithm(0);
    thread::scope(|scope| {
        for _ in 0..THREADS {
            scope.spawn(|| (0..passages).for_each(|_| *total.lock() += 1));
        }
    });
    assert_eq!(total.into_inner(), THREADS * passages);
}

#[test]
fn nothing_is_lost_and_nobody_hangs() {
    locks_blocking::internal::assume_cores(64);
    let (done, is_done) = mpsc::channel();
    thread::spawn(move || {
        count::<Adaptive>(300_000);
        count::<Barging<Mcs>>(100_000);
        count::<Mcs>(1_000);
        done.send(()).unwrap();
    });
    is_done.recv_timeout(Duration::from_secs(120)).unwrap();
}
