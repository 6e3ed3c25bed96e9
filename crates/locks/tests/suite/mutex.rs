//! `Mutex` as parking_lot's users know it, and trying with every lock.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use locks::{MappedMutexGuard, Mcs, Mutex, MutexGuard, const_mutex};

use crate::stress::stress;
use crate::subject::{Section, Subject, Tryable, for_every_lock, mutex};
use crate::threads::{AGES, MOMENT, in_time};

#[test]
fn trying_succeeds_exactly_when_the_lock_is_free() {
    for_every_lock(|name| {
        let mutex = mutex(name);
        for timeout in [None, Some(Duration::ZERO), Some(MOMENT)] {
            let mut while_held = |_: &mut _| {
                let start = Instant::now();
                assert!(!mutex.try_pass(timeout, &mut |_| ()));
                assert!(start.elapsed() >= timeout.unwrap_or_default());
            };
            mutex.pass(0, &mut while_held);
            assert!(mutex.try_pass(timeout, &mut while_held));
        }
    });
}

/// Each thread has its own way in: plain, patient, impatient or polling.
struct Mixed(Box<dyn Tryable>);

impl Subject for Mixed {
    fn pass(&self, me: usize, section: Section<'_>) {
        match me % 4 {
            0 => self.0.pass(me, section),
            1 => assert!(self.0.try_pass(Some(Duration::MAX), section)),
            2 => while !self.0.try_pass(Some(Duration::from_micros(20)), section) {},
            _ => crate::threads::until(|| self.0.try_pass(None, section)),
        }
    }
}

#[test]
fn plain_timed_and_trying_threads_exclude_each_other() {
    for_every_lock(|name| assert_eq!(stress(&Mixed(mutex(name)), 12), Ok(())));
}

#[test]
fn deadlines_are_kept() {
    in_time("deadline", || {
        let mutex = Mutex::new(());
        let held = mutex.try_lock_until(Instant::now()).unwrap();
        let deadline = Instant::now() + MOMENT;
        assert!(mutex.try_lock_until(deadline).is_none());
        assert!(Instant::now() >= deadline);
        thread::scope(|scope| {
            scope.spawn(|| assert!(mutex.try_lock_until(Instant::now() + AGES).is_some()));
            thread::sleep(MOMENT);
            drop(held);
        });
    });
}

#[test]
fn guards_map_and_step_aside() {
    static PAIR: Mutex<(u8, u8)> = const_mutex((1, 2));
    in_time("guards", || {
        let mut whole: MutexGuard<'_, (u8, u8)> = PAIR.lock();
        MutexGuard::unlocked(&mut whole, || PAIR.lock().0 = 3);
        MutexGuard::bump(&mut whole);
        let mut part: MappedMutexGuard<'_, u8> = MutexGuard::map(whole, |pair| &mut pair.1);
        *part = 4;
        assert!(PAIR.is_locked());
        assert_eq!(format!("{PAIR:?}"), "Mutex { data: <locked> }");
        MappedMutexGuard::unlock_fair(part);
        assert_eq!(format!("{PAIR:?}"), "Mutex { data: (3, 4) }");
    });
}

#[test]
fn the_data_may_be_unsized() {
    let slice: Arc<Mutex<[u8]>> = Arc::new(Mutex::from([1, 2, 3]));
    slice.try_lock().unwrap().reverse();
    assert_eq!(*slice.try_lock().unwrap(), [3, 2, 1]);
}

#[test]
fn another_thread_may_unlock() {
    in_time("send", || {
        let mutex = Mutex::<(), Mcs>::default();
        let guard = mutex.lock();
        thread::scope(|scope| drop(scope.spawn(move || drop(guard))));
        assert!(mutex.try_lock().is_some());
    });
}

#[test]
fn a_forgotten_guard_keeps_a_moved_mutex_locked() {
    let mutex = Mutex::<_, Mcs>::with_algorithm(1);
    std::mem::forget(mutex.try_lock().unwrap());
    let mut moved = Box::new(mutex);
    assert!(moved.try_lock().is_none());
    *moved.get_mut() += 1;
    assert_eq!(moved.into_inner(), 2);
}
