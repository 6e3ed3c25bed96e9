//! The condition variable.

use std::collections::VecDeque;
use std::thread;
use std::time::{Duration, Instant};

use locks::{Adaptive, Bakery, Barging, Condvar, Mcs, Mutex, MutexAlgorithm, Park};

use crate::threads::{MOMENT, in_time, until};

/// Producers and consumers share a queue of two, and wake one another one at a time.
fn queue<L: MutexAlgorithm<Park>>() {
    const ITEMS: u32 = 200;
    let queue = Mutex::<VecDeque<u32>, L>::default();
    let (filled, drained) = (Condvar::new(), Condvar::new());
    let produce = |item| {
        let mut queue = queue.lock();
        drained.wait_while(&mut queue, |queue| queue.len() == 2);
        queue.push_back(item);
        filled.notify_one();
    };
    let consume = |_| {
        let mut queue = queue.lock();
        filled.wait_while(&mut queue, |queue| queue.is_empty());
        drained.notify_one();
        queue.pop_front().unwrap()
    };
    let total: u32 = thread::scope(|scope| {
        (0..3).for_each(|_| drop(scope.spawn(|| (0..ITEMS).for_each(produce))));
        let consumers = [(); 3].map(|()| scope.spawn(|| (0..ITEMS).map(consume).sum::<u32>()));
        consumers.into_iter().map(|consumer| consumer.join().unwrap()).sum()
    });
    assert_eq!(total, 3 * (0..ITEMS).sum::<u32>());
}

#[test]
fn no_wake_up_is_lost() {
    in_time("adaptive", queue::<Adaptive>);
    in_time("bakery", queue::<Bakery<3>>);
    in_time("barging", queue::<Barging<Mcs>>);
}

#[test]
fn notifying_counts_the_waiters() {
    in_time("notify", || {
        let (waiting, condvar) = (Mutex::new(0), Condvar::new());
        assert_eq!((condvar.notify_one(), condvar.notify_all()), (false, 0));
        thread::scope(|scope| {
            for _ in 0..6 {
                scope.spawn(|| {
                    let mut waiting = waiting.lock();
                    *waiting += 1;
                    assert!(!condvar.wait_for(&mut waiting, Duration::MAX).timed_out());
                });
            }
            until(|| *waiting.lock() == 6);
            assert_eq!((condvar.notify_one(), condvar.notify_all()), (true, 5));
        });
    });
}

#[test]
fn a_wait_times_out_with_the_lock_held() {
    in_time("timeout", || {
        let (mutex, condvar) = (Mutex::new(()), Condvar::new());
        let mut guard = mutex.lock();
        let deadline = Instant::now() + MOMENT;
        assert!(condvar.wait_until(&mut guard, deadline).timed_out());
        assert!(Instant::now() >= deadline);
        assert!(mutex.try_lock().is_none());
        assert!(!condvar.notify_one(), "the waiter is still in the queue");
    });
}

#[test]
fn a_conditional_wait_times_out_only_while_its_condition_holds() {
    in_time("conditional", || {
        let (mutex, condvar) = (Mutex::new(0), Condvar::new());
        let mut looks = mutex.lock();
        assert!(condvar.wait_while_for(&mut looks, |_| true, MOMENT).timed_out());
        let on_first_look = |looks: &mut u32| {
            *looks += 1;
            *looks == 1
        };
        assert!(!condvar.wait_while_until(&mut looks, on_first_look, Instant::now()).timed_out());
        assert_eq!(*looks, 2);
    });
}

#[test]
fn two_mutexes_at_once_are_refused_and_one_after_another_is_not() {
    in_time("two mutexes", || {
        let (first, second, condvar) = (Mutex::new(false), Mutex::new(()), Condvar::new());
        thread::scope(|scope| {
            scope.spawn(|| {
                let mut waiting = first.lock();
                *waiting = true;
                condvar.wait(&mut waiting);
            });
            until(|| *first.lock());
            let panic = scope.spawn(|| condvar.wait_for(&mut second.lock(), MOMENT)).join().err();
            assert!(condvar.notify_one(), "the first waiter is lost");
            let message = panic.expect("the wait was allowed").downcast::<&str>().unwrap();
            assert!(message.contains("more than one mutex"), "{message}");
        });
        assert!(condvar.wait_for(&mut second.lock(), MOMENT).timed_out());
    });
}
