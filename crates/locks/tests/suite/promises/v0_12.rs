//! The promises that 0.13 has dropped.

use std::sync::Arc;
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use super::api::{const_fair_mutex, const_mutex, const_reentrant_mutex, const_rwlock};
use super::common::{holding, mutex_passes_on, on_each_rwlock, passes_on};
use super::threads::{MOMENT, start_waiter};

#[test]
fn a_section_of_over_a_millisecond_ends_fairly() {
    passes_on(true, holding!(l.write() as g => sleep(MOMENT); drop(g); *l.write()));
    passes_on(true, holding!(l.read() as g => sleep(MOMENT); drop(g); *l.write()));
    passes_on(
        true,
        holding!(l.upgradable_read() as g => sleep(MOMENT); drop(g); *l.upgradable_read()),
    );
}

#[test]
fn a_mutex_section_of_over_a_millisecond_ends_fairly() {
    mutex_passes_on(holding!(m.lock() as g => sleep(MOMENT); drop(g); *m.lock()));
}

#[test]
fn a_recursive_read_does_not_block_while_a_read_lock_is_held() {
    on_each_rwlock(|lock| {
        scope(|scope| {
            let _held = lock.read();
            start_waiter(scope, || *lock.write() = 1);
            sleep(4 * MOMENT);
            let read = || {
                drop((lock.read_recursive(), lock.try_read_recursive().unwrap()));
                drop(lock.try_read_recursive_for(Duration::ZERO).unwrap());
                drop(lock.try_read_recursive_until(Instant::now()).unwrap());
                assert!(lock.try_read().is_none(), "the writer has lost its place");
            };
            read();
            scope.spawn(read).join().unwrap();
        });
    });
}

#[test]
fn the_older_names_are_there() {
    let lock = Arc::new(const_rwlock(1));
    let reads = [
        Some(lock.read_arc_recursive()),
        lock.try_read_recursive_arc(),
        lock.try_read_arc_recursive_for(MOMENT),
        lock.try_read_arc_recursive_until(Instant::now()),
    ];
    assert!(reads.iter().all(Option::is_some) && lock.try_write().is_none());
    drop(reads);
    let mutexes = (const_mutex(1), const_fair_mutex(1), const_reentrant_mutex(1));
    assert_eq!([*lock.write(), *mutexes.0.lock(), *mutexes.1.lock(), *mutexes.2.lock()], [1; 4]);
}
