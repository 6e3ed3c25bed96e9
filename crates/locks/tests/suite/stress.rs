//! The stress suite, and every lock under it.

use std::hint::black_box;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::thread;
use std::time::{Duration, Instant};

use locks::primitives::{Bell, ReadWrite};
use locks::{Barging, Clh, Fast, Mutex, Park, Spin, Ticket, Tournament, Wait, YangAnderson, Yield};

use crate::subject::{Data, Subject, bare, for_every_lock, mutex};
use crate::threads::{in_time, until};

/// Each thread makes this many passages, and then more until the time is up.
pub const FEWEST_PASSAGES: u64 = 8;
const TIME: Duration = Duration::from_millis(15);
/// The passage in which each thread panics.
const PANICKING: u64 = 2;

/// What a lock let happen.
#[derive(Debug, PartialEq)]
pub enum Fault {
    TwoInside,
    LostUpdate,
}

/// Lets other threads run in mid-step, even on one core.
fn perhaps_nap() {
    if Spin::one_in(3) {
        thread::sleep(Duration::from_micros(20));
    }
}

/// Parks, and naps between the steps of a protocol.
struct Drowsy;

impl Wait for Drowsy {
    fn wait<R>(bell: Bell, attempt: impl FnMut() -> Option<R>) -> R {
        Park::wait(bell, attempt)
    }

    fn wake(bell: Bell) {
        Park::wake(bell);
        perhaps_nap();
    }
}

/// Hammers a fresh `subject`. All its own atomics are relaxed, so only the lock orders the data.
pub fn stress(subject: &dyn Subject, threads: usize) -> Result<(), Fault> {
    let (inside, overlapped) = (AtomicBool::new(false), AtomicBool::new(false));
    let (arrived, total) = (AtomicUsize::new(0), AtomicU64::new(0));
    let section = |passage, data: &mut Data| {
        if inside.swap(true, Relaxed) {
            return overlapped.store(true, Relaxed);
        }
        if passage == 0 {
            // The first holder stays until everybody contends.
            until(|| arrived.load(Relaxed) == threads);
        } else if passage < FEWEST_PASSAGES {
            perhaps_nap();
        }
        data.iter_mut().for_each(|count| *count = black_box(*count) + 1);
        inside.store(false, Relaxed);
        if passage == PANICKING {
            resume_unwind(Box::new(PANICKING));
        }
    };
    let run = |me| {
        arrived.fetch_add(1, Relaxed);
        let (start, mut passage) = (Instant::now(), 0);
        while passage < FEWEST_PASSAGES || start.elapsed() < TIME {
            let pass = || subject.pass(me, &mut |data| section(passage, data));
            match catch_unwind(AssertUnwindSafe(pass)) {
                Err(panic) if !panic.is::<u64>() => resume_unwind(panic),
                _ => passage += 1,
            }
        }
        total.fetch_add(passage, Relaxed);
    };
    thread::scope(|scope| (0..threads).for_each(|me| drop(scope.spawn(move || run(me)))));

    let mut counts = Data::default();
    subject.pass(0, &mut |data| counts = *data);
    if overlapped.into_inner() {
        Err(Fault::TwoInside)
    } else if counts.iter().any(|&count| count != total.load(Relaxed)) {
        Err(Fault::LostUpdate)
    } else {
        Ok(())
    }
}

#[test]
fn every_algorithm_excludes_when_parking() {
    for_every_lock(|name| {
        for n in [1, 2, 3, 5, 8].into_iter().filter(|&n| n <= name.claims().most_processes) {
            assert_eq!(stress(&*bare::<Drowsy>(name, n), n), Ok(()), "n = {n}");
        }
    });
}

/// Parking adds fences, which could hide a missing one.
#[test]
fn every_algorithm_excludes_when_spinning() {
    for_every_lock(|name| assert_eq!(stress(&*bare::<Spin>(name, 2), 2), Ok(())));
}

#[test]
fn every_mutex_serves_more_threads_than_seats() {
    for_every_lock(|name| assert_eq!(stress(&*mutex(name), 64), Ok(())));
}

#[test]
fn yielding_waiters_get_in() {
    in_time("yield", || {
        assert_eq!(stress(&Mutex::<Data, Clh<3>, Yield>::default(), 5), Ok(()));
    });
}

#[test]
fn nestings_without_a_name_work_in_a_static() {
    static ON_TICKET: Mutex<Data, Fast<Ticket, YangAnderson>> = Mutex::with_algorithm([0; _]);
    static DEEP: Mutex<Data, Fast<Barging<Fast<Tournament<YangAnderson, 3>>>>> =
        Mutex::with_algorithm([0; _]);
    in_time("nestings", || {
        assert_eq!(stress(&ON_TICKET, 12), Ok(()));
        assert_eq!(stress(&DEEP, 12), Ok(()));
    });
}
