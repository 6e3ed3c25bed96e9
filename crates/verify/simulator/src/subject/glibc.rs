//! The baseline: models of glibc's default mutex, condition variable and read-write lock.
//!
//! Each makes the shared accesses and system calls that glibc 2.36 makes on its usual paths. They
//! leave out errors, time-outs and cancellation.

use locks_primitives::Ordering::SeqCst;
use locks_primitives::{Padded, ReadModifyWrite, ReadWrite, Register, Shared, shared};

use super::{Objects, several};
use crate::engine::futex;
use crate::memory::Simulated;

type M = Simulated;

const ANY: u32 = u32::MAX;

fn sleep_while(word: &Register<u32>, value: u32) {
    futex::wait(word.address(), || M::peek(word) == value, ANY, None);
}

fn wake(word: &Register<u32>, most: usize) {
    futex::wake(word.address(), most, ANY);
}

shared! {
    /// The futex mutex that glibc uses throughout: 0 is free, 1 held, and 2 held with sleepers.
    struct LowLevelLock {
        word: Register<u32>,
    }

    struct Mutex {
        lock: LowLevelLock,
        owner: Register<u32>,
        kind: Register<u32>,
    }

    /// Waiters join the newer of two groups, and signals go to the older until all in it have one.
    struct Condvar {
        /// The waiters that have not returned.
        references: Register<u32>,
        lock: LowLevelLock,
        /// The newer group's number, and its size.
        generation: Register<u32>,
        joined: Register<u32>,
        /// The members of the older group that have had no signal.
        unsignalled: Register<u32>,
        /// For each group, its number above the count of signals that are yet to be taken.
        signals: [Register<u32>; 2],
        sleepers: Register<u32>,
    }

    /// The default kind, which prefers readers.
    struct RwLock {
        /// A count of `READER`s, with the two bits below.
        state: Register<u32>,
        writers: LowLevelLock,
        /// Twice the changes of phase, and one more if somebody sleeps until the next.
        phases: Register<u32>,
        writer: Register<u32>,
    }
}

impl LowLevelLock {
    fn lock(&self) {
        if M::compare_and_swap(&self.word, 0, 1, SeqCst).is_err() {
            if M::read(&self.word, SeqCst) == 2 {
                sleep_while(&self.word, 2);
            }
            while M::swap(&self.word, 2, SeqCst) != 0 {
                sleep_while(&self.word, 2);
            }
        }
    }

    fn unlock(&self) {
        if M::swap(&self.word, 0, SeqCst) == 2 {
            wake(&self.word, 1);
        }
    }
}

impl Mutex {
    fn lock(&self) {
        M::read(&self.kind, SeqCst);
        self.lock.lock();
        M::write(&self.owner, 1, SeqCst);
    }

    fn unlock(&self) {
        M::read(&self.kind, SeqCst);
        M::write(&self.owner, 0, SeqCst);
        self.lock.unlock();
    }
}

const GROUP_SHIFT: u32 = 16;

impl Condvar {
    fn wait(&self, mutex: &Mutex) {
        M::fetch_add(&self.joined, 1, SeqCst);
        M::fetch_add(&self.references, 1, SeqCst);
        let group = M::read(&self.generation, SeqCst);
        mutex.unlock();
        let (signals, none) = (&self.signals[group as usize % 2], group << GROUP_SHIFT);
        // A group is closed only when all in it have been signalled.
        let take = |word: u32| {
            (word >> GROUP_SHIFT << GROUP_SHIFT == none && word != none).then(|| word - 1)
        };
        while M::rmw(signals, SeqCst, take) == none {
            M::fetch_add(&self.sleepers, 1, SeqCst);
            sleep_while(signals, none);
            M::fetch_add(&self.sleepers, -1, SeqCst);
        }
        M::fetch_add(&self.references, -1, SeqCst);
        // It cannot know whether others sleep on the mutex.
        while M::swap(&mutex.lock.word, 2, SeqCst) != 0 {
            sleep_while(&mutex.lock.word, 2);
        }
        M::write(&mutex.owner, 1, SeqCst);
    }

    /// The caller holds the mutex.
    fn signal(&self) {
        if M::read(&self.references, SeqCst) == 0 {
            return;
        }
        self.lock.lock();
        let mut newer = M::read(&self.generation, SeqCst);
        let mut unsignalled = M::read(&self.unsignalled, SeqCst);
        if unsignalled == 0 && M::read(&self.joined, SeqCst) != 0 {
            (newer, unsignalled) = (newer.wrapping_add(1), M::swap(&self.joined, 0, SeqCst));
            M::write(&self.generation, newer, SeqCst);
            M::write(&self.signals[newer as usize % 2], newer << GROUP_SHIFT, SeqCst);
        }
        let older = &self.signals[!newer as usize % 2];
        if unsignalled != 0 {
            M::write(&self.unsignalled, unsignalled - 1, SeqCst);
            M::fetch_add(older, 1, SeqCst);
        }
        self.lock.unlock();
        if unsignalled != 0 {
            wake(older, 1);
        }
    }
}

const WRITE_PHASE: u32 = 1;
const WRITE_LOCKED: u32 = 2;
const READER: u32 = 4;

impl RwLock {
    fn await_phase(&self, phase: u32) {
        loop {
            let seen = M::read(&self.phases, SeqCst);
            if M::read(&self.state, SeqCst) & WRITE_PHASE == phase {
                return;
            }
            if seen & 1 == 1 || M::compare_and_swap(&self.phases, seen, seen | 1, SeqCst).is_ok() {
                sleep_while(&self.phases, seen | 1);
            }
        }
    }

    /// Changes the state, and wakes those who wait if that changed the phase. Gives the new state.
    fn change(&self, to: impl Fn(u32) -> u32) -> u32 {
        let old = M::rmw(&self.state, SeqCst, |old| Some(to(old)).filter(|&new| new != old));
        let next = |phases: u32| Some((phases | 1).wrapping_add(1));
        if (old ^ to(old)) & WRITE_PHASE != 0 && M::rmw(&self.phases, SeqCst, next) & 1 == 1 {
            wake(&self.phases, usize::MAX);
        }
        to(old)
    }

    fn read_lock(&self) {
        M::read(&self.writer, SeqCst);
        if M::fetch_add(&self.state, READER.into(), SeqCst) & WRITE_PHASE != 0 {
            self.await_phase(0);
        }
    }

    fn read_unlock(&self) {
        M::read(&self.writer, SeqCst);
        self.change(|state| with_phase(state - READER));
    }

    fn write_lock(&self) {
        M::read(&self.writer, SeqCst);
        self.writers.lock();
        if self.change(|state| with_phase(state | WRITE_LOCKED)) & WRITE_PHASE == 0 {
            self.await_phase(WRITE_PHASE);
        }
        M::write(&self.writer, 1, SeqCst);
    }

    fn write_unlock(&self) {
        M::write(&self.writer, 0, SeqCst);
        self.change(|state| state & !(WRITE_LOCKED | WRITE_PHASE));
        self.writers.unlock();
    }
}

/// A write phase begins when a writer waits and no reader is left.
fn with_phase(state: u32) -> u32 {
    if state == WRITE_LOCKED { state | WRITE_PHASE } else { state }
}

pub(super) struct Glibc {
    mutex: Padded<Mutex>,
    rwlock: Padded<RwLock>,
    conditions: Vec<Padded<Condvar>>,
}

impl Glibc {
    pub fn new(threads: usize) -> Glibc {
        Glibc { mutex: Shared::INIT, rwlock: Shared::INIT, conditions: several(threads) }
    }
}

impl Objects for Glibc {
    fn lock(&self, _: usize) {
        self.mutex.lock();
    }

    fn unlock(&self, _: usize) {
        self.mutex.unlock();
    }

    fn lock_shared(&self, writes: bool) {
        if writes { self.rwlock.write_lock() } else { self.rwlock.read_lock() }
    }

    fn unlock_shared(&self, writes: bool) {
        if writes { self.rwlock.write_unlock() } else { self.rwlock.read_unlock() }
    }

    fn wait(&self, condition: usize) {
        self.conditions[condition].wait(&self.mutex);
    }

    fn signal(&self, condition: usize) {
        self.conditions[condition].signal();
    }
}
