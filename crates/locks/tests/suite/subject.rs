//! One face for every way of using a lock, so that each test is written and compiled once.

use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::Duration;

use locks::primitives::{Lock, Padded, Placed, Shared};
use locks::{Mutex, MutexAlgorithm, Park, Wait};
use locks_catalog::{Name, Visitor};

/// Plain data, over more than one cache line.
pub type Data = [u64; 24];
pub type Section<'a> = &'a mut dyn FnMut(&mut Data);

/// A lock with its data.
pub trait Subject: Send + Sync {
    /// Runs `section` under the lock. No two threads pass the same `me` at once.
    fn pass(&self, me: usize, section: Section<'_>);
}

/// A mutex, which can also be tried.
pub trait Tryable: Subject {
    /// Runs `section` if the lock can be had at once, or else within `timeout` if there is one.
    fn try_pass(&self, timeout: Option<Duration>, section: Section<'_>) -> bool;
}

impl<L: MutexAlgorithm<W>, W: Wait> Subject for Mutex<Data, L, W> {
    fn pass(&self, _: usize, section: Section<'_>) {
        section(&mut self.lock());
    }
}

impl<L: MutexAlgorithm<W>, W: Wait> Tryable for Mutex<Data, L, W> {
    fn try_pass(&self, timeout: Option<Duration>, section: Section<'_>) -> bool {
        let guard = timeout.map_or_else(|| self.try_lock(), |timeout| self.try_lock_for(timeout));
        guard.map(|mut guard| section(&mut guard)).is_some()
    }
}

/// An algorithm with nothing around it, for n processes.
pub struct Bare<A: Lock<W>, W> {
    pub header: A::Header,
    pub cells: Vec<Padded<A::Cell>>,
    data: UnsafeCell<Data>,
    wait: PhantomData<fn() -> W>,
}

// SAFETY: `pass` reaches the data under the lock alone.
unsafe impl<A: Lock<W>, W> Sync for Bare<A, W> {}

impl<A: Lock<W>, W> Bare<A, W> {
    pub fn new(n: usize) -> Self {
        let cells = (0..n).map(|_| Shared::INIT).collect();
        Bare { header: Shared::INIT, cells, data: UnsafeCell::default(), wait: PhantomData }
    }
}

impl<A: Lock<W>, W> Subject for Bare<A, W> {
    fn pass(&self, me: usize, section: Section<'_>) {
        let lock = Placed::<A>::new(&self.header, &self.cells).unwrap();
        let token = lock.lock::<W>(me);
        // SAFETY: the lock is held, under an id that is the caller's alone.
        let outcome = catch_unwind(AssertUnwindSafe(|| section(unsafe { &mut *self.data.get() })));
        lock.unlock::<W>(me, token);
        outcome.unwrap_or_else(|panic| resume_unwind(panic));
    }
}

/// The algorithm called `name`, for `n` processes.
pub fn bare<W: Wait>(name: Name, n: usize) -> Box<dyn Subject> {
    struct Make(usize);

    impl<W: Wait> Visitor<W> for Make {
        type Output = Box<dyn Subject>;

        fn visit<A: Lock<W>>(self) -> Self::Output {
            Box::new(Bare::<A, W>::new(self.0))
        }
    }

    name.visit::<W, _>(Make(n))
}

/// A `Mutex` on the algorithm called `name`, with its default number of seats.
pub fn mutex(name: Name) -> Box<dyn Tryable> {
    struct Make;

    impl Visitor<Park> for Make {
        type Output = Box<dyn Tryable>;

        fn visit<A: MutexAlgorithm<Park>>(self) -> Self::Output {
            Box::new(Mutex::<Data, A>::default())
        }
    }

    name.visit::<Park, _>(Make)
}

/// Runs `test` for every name, each under its own time limit.
pub fn for_every_lock(test: impl Fn(Name) + Copy + Send + 'static) {
    Name::all().for_each(|name| crate::threads::in_time(name.as_str(), move || test(name)));
}
