//! Readers and writers on one read-write lock.

use locks_blocking::Os;
use locks_blocking::internal::{Admission, Limit, Preference, ReaderTable, RwLockRef, RwLockState};
use locks_primitives::{Acquire, Bell, Register, Relaxed, Release, shared};

use super::{Director, Play};

/// What one process does with the lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Reads.
    Reader,
    /// Reads twice, so that it can open the lock and then take the fast path.
    Rereader,
    /// Reads once, from a lock that nobody has read, and so without a slot.
    FirstReader,
    /// Reads while it reads.
    NestedReader,
    /// Reads, unless its deadline comes first.
    TimedReader,
    /// Reads, and leaves the unlock to the borrower.
    Lender,
    /// Releases the lender's hold.
    Borrower,
    /// Writes.
    Writer,
    /// Writes, and frees the lock if all the others have been in.
    LastWriter,
    /// Writes, and unlocks fairly.
    FairWriter,
    /// Writes, unless its deadline comes first.
    TimedWriter,
    /// Writes, if that needs no waiting.
    TryWriter,
    /// Reads upgradably, and then writes.
    Upgrader,
    /// Writes, and then reads without letting go.
    Downgrader,
}

/// A process for each role. The first begins alone, with the reads after which the next opens the lock.
#[derive(Clone, Copy, Debug)]
pub struct RwLockScenario(pub Preference, pub &'static [Role]);

/// A third reader finds no row, and is counted.
type Table = ReaderTable<4>;

shared! {
    /// The lock and what it guards.
    pub struct Library {
        lock: RwLockState<()>,
        table: Table,
        /// Set in the middle of a write.
        writing: Register<bool>,
        is_ready: Register<bool>,
        lent: Register<bool>,
        /// Who has been in, if the last is to free the lock.
        visitors: Register<u8>,
    }
}

struct Player<'a, M, D> {
    scenario: RwLockScenario,
    library: &'a Library,
    lock: RwLockRef<'a, M, &'a Table, ()>,
    director: std::marker::PhantomData<D>,
}

impl<M: Os, D: Director<M>> Player<'_, M, D> {
    fn lock_read(&self, limit: Limit<M>) -> bool {
        M::summarize(|| {
            self.lock.try_read_fast()
                || self.lock.try_read_politely() == Admission::Admitted
                || self.lock.read_contended(self.scenario.0, limit) == Admission::Admitted
        })
    }

    fn lock_write(&self, limit: Limit<M>) -> bool {
        M::summarize(|| {
            self.lock.try_write_fast()
                || self.lock.begin_write()
                || self.lock.write_contended(limit)
        })
    }

    /// Gives whether everybody has now been in, if anybody asks.
    fn visit(&self) -> bool {
        let roles = self.scenario.1;
        roles.contains(&Role::LastWriter)
            && M::summarize(|| {
                usize::from(M::fetch_add(&self.library.visitors, 1, Relaxed)) + 1 == roles.len()
            })
    }

    /// If a read can overlap a write at all, then in some run it falls in the middle of one.
    fn read(&self) {
        if M::read(&self.library.writing, Relaxed) {
            D::fail("reads in the middle of a write");
        }
    }

    fn write(&self) {
        M::write(&self.library.writing, true, Relaxed);
        D::critical_section();
        M::write(&self.library.writing, false, Relaxed);
    }

    fn read_once(&self, limit: Limit<M>) {
        if self.lock_read(limit) {
            self.read();
            self.visit();
            self.lock.unlock_read();
        }
    }

    fn write_and_unlock(&self) -> bool {
        self.write();
        let is_last = self.visit();
        self.lock.unlock_write(self.scenario.0);
        is_last
    }

    fn play(&self, role: Role) {
        let (lock, lent) = (self.lock, &self.library.lent);
        match role {
            Role::Reader | Role::FirstReader => self.read_once(None),
            Role::Rereader => (0..2).for_each(|_| self.read_once(None)),
            Role::TimedReader => self.read_once(D::deadline()),
            Role::NestedReader => {
                self.lock_read(None);
                self.read_once(None);
                self.read();
                lock.unlock_read();
            }
            Role::Lender => {
                self.lock_read(None);
                M::write(lent, true, Release);
                M::ring(Bell::of(lent));
                if self.scenario.0 == Preference::Readers {
                    self.read_once(None);
                }
            }
            Role::Borrower => {
                M::wait_until(Bell::of(lent), || M::read(lent, Acquire));
                self.read();
                lock.unlock_read();
            }
            Role::Writer => _ = self.lock_write(None) && self.write_and_unlock(),
            Role::TimedWriter => _ = self.lock_write(D::deadline()) && self.write_and_unlock(),
            Role::TryWriter => _ = lock.try_write() && self.write_and_unlock(),
            Role::LastWriter => {
                if self.lock_write(None) && self.write_and_unlock() {
                    D::free(&self.library.lock);
                }
            }
            Role::FairWriter => {
                self.lock_write(None);
                self.write();
                lock.unlock_write_fair();
            }
            Role::Upgrader => {
                M::summarize(|| lock.read_upgradable(None));
                self.read();
                M::summarize(|| lock.upgrade(None));
                self.write_and_unlock();
            }
            Role::Downgrader => {
                self.lock_write(None);
                self.write();
                lock.downgrade(false);
                self.read();
                lock.unlock_read();
            }
        }
    }
}

// SAFETY: it holds only references.
unsafe impl Play for RwLockScenario {
    type State = Library;

    fn processes(self) -> usize {
        self.1.len()
    }

    fn run<M: Os, D: Director<M>>(self, library: &Library, me: usize) {
        let (lock, ready) = (library.lock.with::<M, _>(&library.table), &library.is_ready);
        if me == 0 {
            let is_fresh = self.1.contains(&Role::FirstReader);
            let overlapping = (0..).take_while(|_| !is_fresh && lock.try_read_fast()).count();
            (0..overlapping).for_each(|_| lock.unlock_read());
            M::write(ready, true, Release);
            M::ring(Bell::of(ready));
        }
        M::wait_until(Bell::of(ready), || M::read(ready, Acquire));
        Player::<M, D> { scenario: self, library, lock, director: std::marker::PhantomData }
            .play(self.1[me]);
    }
}
