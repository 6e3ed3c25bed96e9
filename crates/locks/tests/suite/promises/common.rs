//! The promises of both 0.12 and 0.13.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::{self, scope};
use std::time::{Duration, Instant};

use super::api::{
    ArcMutexGuard, ArcReentrantMutexGuard, ArcRwLockReadGuard, ArcRwLockUpgradableReadGuard,
    ArcRwLockWriteGuard, Condvar, FairMutex, Mutex, MutexGuard, Once, OnceState, RawMutex,
    RawRwLock, RawThreadId, ReentrantMutex, ReentrantMutexGuard, RwLock, RwLockReadGuard as Read,
    RwLockUpgradableReadGuard as Up, RwLockWriteGuard as Write, lock_api,
};
use super::threads::{AGES, MOMENT, in_time, start_waiter, until};

/// Runs `test` on fresh read-write locks, and on much-read ones, which keep their readers otherwise.
pub fn on_each_rwlock(test: impl Fn(&RwLock<u32>) + Send + 'static) {
    in_time("a promise", move || {
        for reads in [0, 100].repeat(3) {
            let lock = RwLock::new(0);
            (0..reads).for_each(|_| drop(lock.read()));
            test(&lock);
            assert!(!lock.is_locked() && lock.try_write().is_some(), "it is not left free");
        }
    });
}

/// `pass_on` takes the lock, calls its second argument, lets a waiter in, and gives what it then
/// finds. It is tried with a waiting writer, and if `or_upgradable` with one that upgrades.
pub fn passes_on(or_upgradable: bool, pass_on: fn(&RwLock<u32>, &dyn Fn()) -> u32) {
    on_each_rwlock(move |lock| {
        for upgrades in [false, or_upgradable] {
            let before = *lock.read();
            let write = move || match upgrades {
                true => *Up::upgrade(lock.upgradable_read()) += 1,
                false => *lock.write() += 1,
            };
            let found = scope(|scope| pass_on(lock, &|| start_waiter(scope, write)));
            assert_ne!(found, before, "the waiter was overtaken");
        }
    });
}

/// The same for a mutex with one waiter, and with three.
pub fn mutex_passes_on(pass_on: fn(&Mutex<u32>, &dyn Fn()) -> u32) {
    in_time("a promise", move || {
        for waiters in [1, 3].repeat(3) {
            let mutex = Mutex::new(0);
            let write = || *mutex.lock() += 1;
            let found = scope(|scope| {
                pass_on(&mutex, &|| (0..waiters).for_each(|_| start_waiter(scope, write)))
            });
            assert_ne!(found, 0, "{waiters} waiters were overtaken");
        }
    });
}

/// Takes a guard, lets the waiters come, and evaluates the rest.
macro_rules! holding {
    ($lock:ident.$take:ident() as $guard:pat => $($rest:tt)+) => {
        |$lock, await_waiters| {
            let $guard = $lock.$take();
            await_waiters();
            $($rest)+
        }
    };
}
#[allow(unused_imports, reason = "only the promises of 0.12 use it too")]
pub(super) use holding;

#[test]
fn a_fair_unlock_passes_a_mutex_on() {
    mutex_passes_on(holding!(m.lock() as g => MutexGuard::unlock_fair(g); *m.lock()));
    mutex_passes_on(
        holding!(m.lock() as g => MutexGuard::unlock_fair(g); m.try_lock().map_or(1, |g| *g)),
    );
    mutex_passes_on(holding!(m.lock() as mut g => MutexGuard::bump(&mut g); *g));
    mutex_passes_on(holding!(m.lock() as mut g => MutexGuard::unlocked_fair(&mut g, || ()); *g));
}

#[test]
fn a_fair_unlock_passes_a_mutex_on_after_a_plain_one() {
    in_time("a promise", || {
        for _ in 0..5 {
            let mutex = Mutex::new(0);
            scope(|scope| {
                let guard = mutex.lock();
                (0..3).for_each(|_| start_waiter(scope, || *mutex.lock() += 1));
                drop(guard);
                let mut guard = mutex.lock();
                MutexGuard::bump(&mut guard);
                assert_ne!(*guard, 0, "three waiters were overtaken");
            });
        }
    });
}

#[test]
fn every_unlock_passes_a_fair_mutex_on_and_a_bump_a_reentrant_one() {
    in_time("a promise", || {
        let (fair, reentrant) = (FairMutex::new(0), ReentrantMutex::new(AtomicBool::new(false)));
        scope(|scope| {
            let (guard, mut outer) = (fair.lock(), reentrant.lock());
            start_waiter(scope, || *fair.lock() = 1);
            start_waiter(scope, || reentrant.lock().store(true, SeqCst));
            drop(guard);
            assert_eq!(fair.try_lock().map_or(1, |guard| *guard), 1);
            ReentrantMutexGuard::unlock_fair(reentrant.lock());
            assert!(!outer.load(SeqCst), "an inner guard has unlocked it");
            ReentrantMutexGuard::bump(&mut outer);
            assert!(outer.load(SeqCst));
        });
    });
}

#[test]
fn a_fair_unlock_passes_a_write_hold_on() {
    passes_on(true, holding!(l.write() as g => Write::unlock_fair(g); *l.write()));
    passes_on(true, holding!(l.write() as g => Write::unlock_fair(g); *l.upgradable_read()));
    passes_on(false, holding!(l.write() as g => Write::unlock_fair(g); *l.read()));
    passes_on(
        true,
        holding!(l.write() as g => Write::unlock_fair(g); l.try_write().map_or(9, |g| *g)),
    );
    passes_on(
        false,
        holding!(l.write() as g => Write::unlock_fair(g); l.try_read().map_or(9, |g| *g)),
    );
    passes_on(true, holding!(l.write() as mut g => Write::bump(&mut g); *g));
}

#[test]
fn a_fair_unlock_passes_a_read_hold_on() {
    passes_on(true, holding!(l.read() as g => Read::unlock_fair(g); *l.write()));
    passes_on(
        true,
        holding!(l.read() as g => Read::unlock_fair(g); l.try_write().map_or(9, |g| *g)),
    );
    passes_on(true, holding!(l.read() as mut g => Read::bump(&mut g); *g));
}

#[test]
fn a_fair_unlock_passes_an_upgradable_hold_on() {
    passes_on(true, holding!(l.upgradable_read() as g => Up::unlock_fair(g); *l.write()));
    passes_on(false, holding!(l.upgradable_read() as g => Up::unlock_fair(g); *l.read()));
    passes_on(true, holding!(l.upgradable_read() as mut g => Up::bump(&mut g); *g));
}

#[test]
fn a_bump_lets_every_waiting_reader_in() {
    on_each_rwlock(|lock| {
        scope(|scope| {
            let mut guard = lock.write();
            (0..3).for_each(|_| start_waiter(scope, || assert_eq!(*lock.read(), 0)));
            Write::bump(&mut guard);
            *guard = 1;
        });
    });
}

#[test]
fn new_readers_wait_behind_a_writer_until_it_gives_up() {
    on_each_rwlock(|lock| {
        let held = lock.read();
        scope(|scope| {
            start_waiter(scope, || *lock.write() = 1);
            assert!(lock.try_read().is_none() && lock.try_upgradable_read().is_none());
            assert!(lock.try_read_for(MOMENT).is_none());
            start_waiter(scope, || assert_eq!(*lock.read(), 1));
            start_waiter(scope, || assert_eq!(*lock.upgradable_read(), 1));
            drop(held);
        });
        let _held = lock.read();
        scope(|scope| {
            start_waiter(scope, || assert!(lock.try_write_for(10 * MOMENT).is_none()));
            start_waiter(scope, || drop(lock.upgradable_read()));
            start_waiter(scope, || drop(lock.read()));
        });
    });
}

#[test]
fn readers_can_always_join_an_upgradable_guard() {
    on_each_rwlock(|lock| {
        scope(|scope| {
            let mut guard = lock.upgradable_read();
            start_waiter(scope, || *lock.write() += 1);
            let end = Instant::now() + 10 * MOMENT;
            while Instant::now() < end {
                guard.with_upgraded(|_| thread::yield_now());
                assert!(lock.try_read().is_some(), "after an upgrade");
            }
            let reader = lock.read();
            let guard = Up::try_upgrade(guard).unwrap_err();
            assert!(lock.try_read().is_some(), "after a failed try");
            let _guard = Up::try_upgrade_for(guard, MOMENT).unwrap_err();
            assert!(lock.try_read().is_some(), "after a time-out");
            drop(reader);
        });
    });
}

#[test]
fn no_writer_comes_between_the_modes_of_a_guard() {
    on_each_rwlock(|lock| {
        scope(|scope| {
            let guard = lock.upgradable_read();
            start_waiter(scope, || *lock.write() = 1);
            let guard = Write::downgrade_to_upgradable(Up::upgrade(guard));
            assert_eq!(*Write::downgrade(Up::upgrade(guard)), 0);
        });
        scope(|scope| {
            let guard = lock.upgradable_read();
            start_waiter(scope, || *lock.write() = 2);
            assert_eq!(*Up::downgrade(guard), 1);
        });
    });
}

#[test]
fn a_downgrade_lets_in_those_who_can_share_the_lock() {
    on_each_rwlock(|lock| {
        let (mut read, mut upgradable) = (None, None);
        scope(|scope| {
            let guard = lock.write();
            start_waiter(scope, || drop(lock.read()));
            upgradable = Some(Write::downgrade_to_upgradable(guard));
        });
        scope(|scope| {
            start_waiter(scope, || drop(lock.upgradable_read()));
            read = upgradable.map(Up::downgrade);
        });
        drop(read.take());
        scope(|scope| {
            let guard = lock.write();
            start_waiter(scope, || drop(lock.upgradable_read()));
            start_waiter(scope, || drop(lock.read()));
            read = Some(Write::downgrade(guard));
        });
    });
}

#[test]
fn a_time_out_does_not_come_early_and_a_free_lock_needs_no_time() {
    let (mutex, lock, condvar) = (Mutex::new(()), RwLock::new(()), Condvar::new());
    let takes_its_time = |attempt: &mut dyn FnMut() -> bool| {
        let start = Instant::now();
        assert!(!attempt() && start.elapsed() >= MOMENT);
    };
    let mut locked = mutex.try_lock_until(Instant::now()).unwrap();
    drop(lock.try_read_for(Duration::ZERO).unwrap());
    drop(lock.try_upgradable_read_for(Duration::MAX).unwrap());
    let _written = lock.try_write_until(Instant::now()).unwrap();
    takes_its_time(&mut || mutex.try_lock_for(MOMENT).is_some());
    takes_its_time(&mut || lock.try_read_for(MOMENT).is_some());
    takes_its_time(&mut || lock.try_upgradable_read_for(MOMENT).is_some());
    takes_its_time(&mut || lock.try_write_for(MOMENT).is_some());
    takes_its_time(&mut || !condvar.wait_for(&mut locked, MOMENT).timed_out());
}

#[test]
fn a_panic_unlocks_and_poisons_only_a_once() {
    let (mutex, lock, once) = (Mutex::new(()), RwLock::new(()), Once::new());
    let fail = || {
        let _guards = (mutex.lock(), lock.write());
        once.call_once(|| std::panic::resume_unwind(Box::new(())));
    };
    assert!(catch_unwind(AssertUnwindSafe(fail)).is_err());
    assert!(mutex.try_lock().is_some() && lock.try_write().is_some());
    assert!(catch_unwind(|| once.call_once(|| ())).is_err());
    once.call_once_force(|state| assert!(state.poisoned()));
    assert_eq!(once.state(), OnceState::Done);
}

#[test]
fn a_condition_variable_counts_those_whom_it_wakes() {
    in_time("a promise", || {
        let (mutex, condvar) = (Mutex::new(0), Condvar::new());
        assert!(!condvar.notify_one());
        let wait = || {
            let mut guard = mutex.lock();
            *guard += 1;
            assert!(!condvar.wait_for(&mut guard, AGES).timed_out());
            *guard -= 1;
        };
        scope(|scope| {
            (0..4).for_each(|_| _ = scope.spawn(wait));
            until(|| *mutex.lock() == 4);
            assert!(condvar.notify_one());
            until(|| *mutex.lock() == 3);
            let other = Mutex::new(0);
            assert!(catch_unwind(AssertUnwindSafe(|| condvar.wait(&mut other.lock()))).is_err());
            assert_eq!((condvar.notify_all(), condvar.notify_all()), (3, 0));
        });
        assert!(condvar.wait_for(&mut Mutex::new(0).lock(), MOMENT).timed_out());
    });
}

#[test]
fn the_types_are_written_as_in_parking_lot() {
    static MUTEX: Mutex<u8> = Mutex::from_raw(<RawMutex as lock_api::RawMutex>::INIT, 1);
    static LOCK: RwLock<u8> = RwLock::from_raw(<RawRwLock as lock_api::RawRwLock>::INIT, 1);
    let shared = || Arc::new(RwLock::new(1));
    let a: ArcMutexGuard<RawMutex, u8> = Arc::new(Mutex::new(1)).lock_arc();
    let b: ArcRwLockReadGuard<RawRwLock, u8> = shared().read_arc();
    let c: ArcRwLockWriteGuard<RawRwLock, u8> = shared().write_arc();
    let d: ArcRwLockUpgradableReadGuard<RawRwLock, u8> = shared().upgradable_read_arc();
    let e: ArcReentrantMutexGuard<RawMutex, RawThreadId, u8> =
        Arc::new(ReentrantMutex::new(1)).lock_arc();
    let sliced: &RwLock<[u8]> = &RwLock::new([1]);
    assert_eq!([*a, *b, *c, *d, *e, *MUTEX.lock(), *LOCK.read(), sliced.read()[0]], [1; 8]);
    assert!(!std::mem::needs_drop::<(Mutex<u8>, RwLock<u8>, Condvar, Once)>());
}
