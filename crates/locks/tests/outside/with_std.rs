//! A user's program. `.ci/steps/rust-users` runs it natively, on the oldest glibc and under Miri.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use locks::lock_api::RawMutex as _;
use locks::{BareMutex, Condvar, Mcs, Mutex, RawMutex, Semaphore, Ttas};

const MOMENT: Duration = Duration::from_millis(2);

fn main() {
    threads_contend();
    timed_waits_end();
    guards_own_their_mutex_and_move();
    a_mutex_is_built_from_parts();
    a_mutex_is_serialised_as_its_data();
    two_mutexes_on_a_condvar_panic();
    println!("passed");
}

fn threads_contend() {
    let (plain, bare) = (Mutex::new(0), BareMutex::<u32>::new(0));
    let (queue, small) = (Mutex::<u32, Mcs<2>>::default(), Mutex::<u32, Ttas>::default());
    let increment = |count: &mut u32| {
        thread::yield_now();
        *count += 1;
    };
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                for _ in 0..10 {
                    increment(&mut plain.lock());
                    increment(&mut bare.lock());
                    increment(&mut queue.lock());
                    increment(&mut small.lock());
                }
            });
        }
    });
    assert_eq!([*plain.lock(), *bare.lock(), *queue.lock(), *small.lock()], [30; 4]);
}

fn timed_waits_end() {
    let mutex = Mutex::new(());
    let mut guard = mutex.lock();
    assert!(mutex.try_lock_for(MOMENT).is_none());
    assert!(Condvar::new().wait_for(&mut guard, MOMENT).timed_out());
    assert!(!Semaphore::new(0).try_acquire_for(MOMENT));
}

fn guards_own_their_mutex_and_move() {
    let shared: Arc<Mutex<[u32]>> = Arc::new(Mutex::new([0, 0]));
    let mut guard = shared.lock_arc();
    assert!(shared.try_lock_arc().is_none() && shared.try_lock_arc_for(MOMENT).is_none());
    assert_eq!(Arc::strong_count(&shared), 2);
    thread::spawn(move || guard[1] = 7).join().unwrap();

    let last_owner = shared.try_lock_arc().unwrap();
    drop(shared);
    assert_eq!(*last_owner, [0, 7]);
}

fn a_mutex_is_built_from_parts() {
    let raw = <RawMutex>::INIT;
    raw.lock();
    let mutex = Mutex::from_raw(raw, 1);
    assert!(mutex.is_locked());
    // SAFETY: this thread holds the lock, and has no guard.
    unsafe {
        *mutex.data_ptr() = 2;
        mutex.force_unlock(());
    }
    assert_eq!(*mutex.lock(), 2);
}

fn a_mutex_is_serialised_as_its_data() {
    assert_eq!(serde_json::to_string(&Mutex::new([1, 2])).unwrap(), "[1,2]");
    let read: Mutex<Vec<u32>, Mcs<2>> = serde_json::from_str("[3]").unwrap();
    assert_eq!(read.into_inner(), [3]);
}

fn two_mutexes_on_a_condvar_panic() {
    let (first, second, changed) = (Mutex::new(false), Mutex::new(()), Condvar::new());
    thread::scope(|scope| {
        scope.spawn(|| {
            let mut is_waiting = first.lock();
            *is_waiting = true;
            changed.wait(&mut is_waiting);
        });
        while !*first.lock() {
            thread::yield_now();
        }
        let mut guard = second.lock();
        let panic = catch_unwind(AssertUnwindSafe(|| changed.wait(&mut guard))).unwrap_err();
        assert!(panic.downcast_ref::<&str>().unwrap().contains("more than one mutex"));
        assert!(second.is_locked() && changed.notify_one());
    });
}
