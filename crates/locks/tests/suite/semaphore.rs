//! The counting semaphore.

use std::sync::Barrier;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use locks::Semaphore;

use crate::threads::{MOMENT, in_time};

#[test]
fn as_many_get_in_as_there_are_permits() {
    in_time("permits", || {
        let (semaphore, together) = (Semaphore::new(3), Barrier::new(3));
        let (inside, most) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let visit = || {
            semaphore.acquire();
            most.fetch_max(inside.fetch_add(1, Relaxed) + 1, Relaxed);
            together.wait();
            inside.fetch_sub(1, Relaxed);
            semaphore.release();
        };
        thread::scope(|scope| (0..30).for_each(|_| drop(scope.spawn(visit))));
        assert_eq!(most.into_inner(), 3);
    });
}

#[test]
fn a_waiter_that_gives_up_takes_no_permit() {
    in_time("give up", || {
        let semaphore = Semaphore::new(0);
        let start = Instant::now();
        assert!(!semaphore.try_acquire_for(MOMENT));
        assert!(start.elapsed() >= MOMENT);

        semaphore.release();
        let race = || {
            for _ in
                (0..300).filter(|&micros| semaphore.try_acquire_for(Duration::from_micros(micros)))
            {
                thread::yield_now();
                semaphore.release();
            }
        };
        thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(race))));
        assert_eq!([semaphore.try_acquire(), semaphore.try_acquire()], [true, false]);
    });
}

#[test]
#[should_panic(expected = "too many permits")]
fn permits_cannot_overflow() {
    Semaphore::new(usize::MAX).release();
}

/// Threads that slept for each other here would form a convoy, at a hundredth of the speed.
#[cfg(all(target_os = "linux", not(miri)))]
#[test]
fn nobody_sleeps_while_there_are_permits_to_spare() {
    fn sleeps() -> u64 {
        let status = std::fs::read_to_string("/proc/thread-self/status").unwrap();
        let count = status.lines().find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"));
        count.unwrap().trim().parse().unwrap()
    }
    in_time("spare permits", || {
        let (semaphore, start) = (Semaphore::new(1_000), Barrier::new(64));
        let user = || {
            start.wait();
            let before = sleeps();
            (0..50_000).for_each(|_| drop(semaphore.permit()));
            // Reading the count may itself wait for a page.
            assert!(sleeps() - before < 20);
        };
        thread::scope(|scope| (0..64).for_each(|_| drop(scope.spawn(user))));
    });
}
