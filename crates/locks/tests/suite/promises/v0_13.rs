//! The promises that are new in 0.13.

use std::panic::{catch_unwind, resume_unwind};
use std::thread::scope;
use std::time::Instant;

use super::api::{Condvar, Mutex, Once, RecursiveRwLock, RecursiveRwLockWriteGuard, RwLock};
use super::threads::{in_time, start_waiter};

#[test]
fn a_recursive_lock_admits_readers_unless_a_writer_has_it() {
    in_time("a promise", || {
        let lock = RecursiveRwLock::new(0);
        scope(|scope| {
            let _held = lock.read();
            start_waiter(scope, || *lock.write() = 1);
            assert_eq!((*lock.read(), *lock.try_read().unwrap()), (0, 0));
            assert_eq!(scope.spawn(|| *lock.read()).join().unwrap(), 0);
        });
        scope(|scope| {
            let guard = lock.write();
            start_waiter(scope, || *lock.write() = 2);
            RecursiveRwLockWriteGuard::unlock_fair(guard);
            assert_eq!(*lock.read(), 2, "a reader has overtaken a fair unlock");
        });
    });
}

#[test]
fn a_once_can_be_waited_for_before_it_begins() {
    in_time("a promise", || {
        let once = Once::new();
        scope(|scope| {
            start_waiter(scope, || {
                once.wait_force();
                assert!(once.is_completed());
            });
            start_waiter(scope, || _ = catch_unwind(|| once.wait()));
            assert!(catch_unwind(|| once.call_once(|| resume_unwind(Box::new(())))).is_err());
            assert!(catch_unwind(|| once.wait()).is_err() && !once.is_completed());
            once.call_once_force(|state| assert!(state.is_poisoned()));
        });
        Once::new_completed().call_once(|| unreachable!());
    });
}

#[test]
fn a_conditional_wait_looks_again_after_its_time_out() {
    let (mutex, mut looks) = (Mutex::new(()), 0);
    let at_first = |(): &mut ()| {
        looks += 1;
        looks == 1
    };
    let result = Condvar::new().wait_while_until(&mut mutex.lock(), at_first, Instant::now());
    assert!(!result.timed_out());
    assert_eq!((mutex.into_inner_with_raw().1, RwLock::new(1).into_inner_with_raw().1), ((), 1));
}
