//! Owned handles: no safe use gives an id to two.

use std::mem::forget;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use locks::primitives::Bell;
use locks::{Fast, Handle, HandleMutex, Peterson, Tournament, Wait, YangAnderson};

use crate::stress::stress;
use crate::subject::{Data, Section, Subject};
use crate::threads::{in_time, until};

type Tree = Fast<Tournament<YangAnderson, 5>>;

/// Each thread takes only the outer lock of its own handle.
impl Subject for [std::sync::Mutex<Handle<'_, Data, Tree>>; 5] {
    fn pass(&self, me: usize, section: Section<'_>) {
        section(&mut self[me].lock().unwrap_or_else(|poisoned| poisoned.into_inner()).lock());
    }
}

#[test]
fn handles_exclude() {
    in_time("handles", || {
        let mut mutex = HandleMutex::<Data, Tree>::default();
        assert_eq!(stress(&mutex.handles().map(std::sync::Mutex::new), 5), Ok(()));
    });
}

#[test]
fn an_id_is_claimed_once() {
    let mut mutex = HandleMutex::<(), Peterson>::new(());
    let claim = |mutex: &HandleMutex<_, _>, id| mutex.claim(id).map(|handle| handle.id());
    assert_eq!([1, 1, 2, usize::MAX].map(|id| claim(&mutex, id)), [Some(1), None, None, None]);
    assert_eq!(mutex.handles().map(|handle| handle.id()), [0, 1]);
    assert_eq!([0, 1].map(|id| claim(&mutex, id)), [None, None]);
}

#[test]
fn racing_claims_have_one_winner_at_most() {
    in_time("claims", || {
        let mutexes: Vec<_> = (0..20_000).map(|_| HandleMutex::<(), Peterson>::new(())).collect();
        let ready = AtomicUsize::new(0);
        let race = || {
            ready.fetch_add(1, Relaxed);
            while ready.load(Relaxed) < 2 {
                thread::yield_now();
            }
            mutexes.iter().map(|mutex| mutex.claim(0).is_some()).collect::<Vec<_>>()
        };
        let (theirs, mine) = thread::scope(|scope| {
            let (rival, mine) = (scope.spawn(race), race());
            (rival.join().unwrap(), mine)
        });
        assert!(!mine.iter().zip(&theirs).any(|(&mine, &theirs)| mine && theirs));
        assert!(mine.contains(&true) || theirs.contains(&true));
    });
}

#[test]
fn a_forgotten_guard_leaves_the_lock_with_its_handle() {
    in_time("forget", || {
        let mut mutex = HandleMutex::<u32, Peterson, Counted>::new(0);
        let [mut first, mut second] = mutex.handles();
        forget(first.lock());
        thread::scope(|scope| {
            scope.spawn(|| assert_eq!(*second.lock(), 1));
            until(|| REFUSALS.load(Relaxed) > 0);
            *first.lock() = 1;
        });
    });
}

#[test]
fn new_handles_start_afresh_after_a_forgotten_guard_and_a_move() {
    in_time("move", || {
        let mut mutex = HandleMutex::<u32, Peterson>::new(7);
        forget(mutex.handles()[0].lock());
        let mut moved = Box::new(mutex);
        assert_eq!(*moved.handles()[1].lock(), 7);
    });
}

#[test]
fn a_handle_whose_passage_was_cut_short_is_never_used_again() {
    let mut mutex = HandleMutex::<(), Peterson, Impatient>::new(());
    let [mut first, mut second] = mutex.handles();
    let held = first.lock();
    let mut fail = || catch_unwind(AssertUnwindSafe(|| drop(second.lock()))).unwrap_err();
    assert!(fail().is::<Impatient>());
    drop(held);
    assert!(fail().downcast_ref::<&str>().unwrap().contains("cut short"));
}

/// Polls, and counts the failed attempts.
struct Counted;

static REFUSALS: AtomicUsize = AtomicUsize::new(0);

impl Wait for Counted {
    fn wait<R>(_: Bell, mut attempt: impl FnMut() -> Option<R>) -> R {
        loop {
            if let Some(result) = attempt() {
                return result;
            }
            REFUSALS.fetch_add(1, Relaxed);
            thread::yield_now();
        }
    }
}

/// Panics rather than wait.
struct Impatient;

impl Wait for Impatient {
    fn wait<R>(_: Bell, mut attempt: impl FnMut() -> Option<R>) -> R {
        attempt().unwrap_or_else(|| resume_unwind(Box::new(Impatient)))
    }
}
