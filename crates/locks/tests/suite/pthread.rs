//! The suite behind the pthread layer, where the named algorithm must be what excludes.

use std::cell::UnsafeCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use locks::primitives::{Algorithm, Anonymous, Cells, Fixed, Lock};
use locks::{Park, Ticket};
use locks_catalog::Name;
use locks_pthread::{DEFAULT_SEATS, Engine, Library, Mutex, Type};

use crate::custom::Nobody;
use crate::stress::{Fault, stress};
use crate::subject::{Data, Section, Subject, for_every_lock};
use crate::threads::{in_time, until};

/// An engine for each name, and at the end those of this file's own locks.
static ENGINES: [Engine; 256] = [const { Engine::new() }; 256];
const NOBODY_SEATED: u8 = 255;
const NOBODY_ANONYMOUS: u8 = 254;
const COUNTING: u8 = 253;

struct Tests;

impl Library for Tests {
    fn unusual() -> u32 {
        1
    }

    fn engine(choice: u8) -> &'static Engine {
        &ENGINES[usize::from(choice)]
    }
}

struct Guarded(Mutex, UnsafeCell<Data>);

// SAFETY: `pass` reaches the data under the mutex alone.
unsafe impl Sync for Guarded {}

impl Guarded {
    fn new(choice: u8) -> Guarded {
        Guarded(Mutex::new(Type::Normal, choice), UnsafeCell::default())
    }

    fn named(name: Name) -> Guarded {
        let choice = u8::try_from(name.id()).unwrap();
        // SAFETY: the engine is this name's alone.
        unsafe { Tests::engine(choice).configure(name, DEFAULT_SEATS) };
        Guarded::new(choice)
    }

    fn with<A: Lock<Park>>(choice: u8) -> Guarded {
        // SAFETY: each caller has a choice of its own.
        unsafe { Tests::engine(choice).configure_with::<A>(DEFAULT_SEATS) };
        Guarded::new(choice)
    }
}

impl Subject for Guarded {
    fn pass(&self, _: usize, section: Section<'_>) {
        assert_eq!(self.0.of::<Tests>().lock(), 0);
        // SAFETY: the mutex is held.
        let outcome = catch_unwind(AssertUnwindSafe(|| section(unsafe { &mut *self.1.get() })));
        assert_eq!(self.0.of::<Tests>().unlock(), 0);
        outcome.unwrap_or_else(|panic| resume_unwind(panic));
    }
}

#[test]
fn every_lock_excludes() {
    for_every_lock(|name| {
        let guarded = Guarded::named(name);
        assert_eq!(stress(&guarded, 16), Ok(()));
        assert_eq!(guarded.0.of::<Tests>().destroy(), 0);
    });
}

#[test]
fn a_lock_that_excludes_nobody_fails_the_suite() {
    in_time("nobody", || {
        let seated = stress(&Guarded::with::<Nobody<Fixed<8>>>(NOBODY_SEATED), 4);
        let anonymous = stress(&Guarded::with::<Nobody<Anonymous>>(NOBODY_ANONYMOUS), 4);
        assert_eq!([seated, anonymous], [Err(Fault::TwoInside), Err(Fault::TwoInside)]);
    });
}

/// The ticket lock, which counts the entry protocols that begin while it is held.
struct Counting;

static INSIDE: AtomicUsize = AtomicUsize::new(0);
static CONTENDED: AtomicUsize = AtomicUsize::new(0);

impl Algorithm for Counting {
    type Header = <Ticket as Algorithm>::Header;
    type Cell = <Ticket as Algorithm>::Cell;
    type Token = <Ticket as Algorithm>::Token;
    type Ids = Anonymous;
}

// SAFETY: the ticket lock excludes.
unsafe impl Lock<Park> for Counting {
    fn lock(header: &Self::Header, cells: impl Cells<Self::Cell>, me: usize) -> Self::Token {
        if INSIDE.fetch_add(1, Relaxed) != 0 {
            CONTENDED.fetch_add(1, Relaxed);
        }
        <Ticket as Lock<Park>>::lock(header, cells, me)
    }

    fn unlock(header: &Self::Header, cells: impl Cells<Self::Cell>, me: usize, token: Self::Token) {
        INSIDE.fetch_sub(1, Relaxed);
        <Ticket as Lock<Park>>::unlock(header, cells, me, token);
    }
}

#[test]
fn the_algorithm_sees_every_contended_acquisition() {
    const WAITERS: usize = 12;
    in_time("counting", || {
        let guarded = Guarded::with::<Counting>(COUNTING);
        let mutex = || guarded.0.of::<Tests>();
        for round in 0..3 {
            assert_eq!(mutex().lock(), 0);
            thread::scope(|scope| {
                for waiter in 1..=WAITERS {
                    scope.spawn(|| guarded.pass(0, &mut |data| data[0] += 1));
                    // One that went round the algorithm would never be counted.
                    until(|| CONTENDED.load(Relaxed) == round * WAITERS + waiter);
                }
                assert_eq!(mutex().unlock(), 0);
            });
        }
        assert_eq!(guarded.1.into_inner()[0], 3 * WAITERS as u64);
        assert_eq!(INSIDE.load(Relaxed), 0);
    });
}
