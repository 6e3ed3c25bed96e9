//! Readers and writers on one read-write lock.

use locks_blocking::Os;
use locks_blocking::internal::{
    Admission, Limit, Preference, ReaderTable, RwLockRef, RwLockState, Want,
};
use locks_primitives::{Acquire, Bell, Register, Relaxed, Release, shared};

use super::{Director, Play};

/// What one process does with the lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Reads.
    Reader,
    /// Reads twice, so that it can open the lock and then take the fast path.
    Rereader,
    /// Reads a lock that nobody has prepared, so the first time without a mark.
    FirstReader,
    /// Reads while it reads.
    NestedReader,
    /// Reads, unless its deadline comes first.
    TimedReader,
    /// Reads, and unlocks fairly.
    FairReader,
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
    /// Reads upgradably, writes unless its deadline comes first, and joins itself as a reader.
    TimedUpgrader,
    /// Writes, and then reads without letting go.
    Downgrader,
}

/// A process for each role. If there are readers, the first process prepares the lock alone, with the
/// read after which the next opens it.
#[derive(Clone, Copy, Debug)]
pub struct RwLockScenario(pub Preference, pub &'static [Role]);

/// A third reader finds no row, and is counted.
type Table = ReaderTable<4, 1>;

shared! {
    /// The lock and what it guards.
    pub struct Library {
        lock: RwLockState<()>,
        table: Table,
        /// Set in the middle of a write.
        writing: Register<bool>,
        /// loom fails a use of it that is not ordered by the lock.
        data: Register<bool>,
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
    fn lock_read(&self, preference: Preference, limit: Limit<M>) -> bool {
        M::summarize(|| {
            M::summarize(|| self.lock.try_read_fast())
                || self.lock.begin_read(preference) == Admission::Admitted
                || self.lock.read_contended(preference, limit) == Admission::Admitted
        })
    }

    fn unlock_read(&self) {
        M::summarize(|| {
            if !M::summarize(|| self.lock.try_unlock_read_fast()) {
                self.lock.unlock_read();
            }
        });
    }

    fn take(&self, want: Want, limit: Limit<M>) -> bool {
        M::summarize(|| {
            want == Want::Write && M::summarize(|| self.lock.try_write_fast())
                || self.lock.begin_take(want)
                || self.lock.take_contended(want, self.scenario.0, limit)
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
        if M::read(&self.library.writing, Relaxed) || M::read_guarded(&self.library.data) {
            D::fail("reads in the middle of a write");
        }
    }

    fn write(&self) {
        M::write_guarded(&self.library.data, false);
        M::write(&self.library.writing, true, Relaxed);
        D::critical_section();
        M::write(&self.library.writing, false, Relaxed);
    }

    fn read_once(&self, preference: Preference, limit: Limit<M>) {
        if self.lock_read(preference, limit) {
            self.read();
            self.visit();
            self.unlock_read();
        }
    }

    fn write_and_unlock(&self) -> bool {
        self.write();
        let is_last = self.visit();
        M::summarize(|| {
            if !M::summarize(|| self.lock.try_unlock_write_fast()) {
                self.lock.unlock_write(self.scenario.0);
            }
        });
        is_last
    }

    fn play(&self, role: Role) {
        let (lock, lent, preference) = (self.lock, &self.library.lent, self.scenario.0);
        let nesting = match preference {
            Preference::Alternating => Preference::Recursive,
            _ => preference,
        };
        match role {
            Role::Reader | Role::FirstReader => self.read_once(preference, None),
            Role::Rereader => (0..2).for_each(|_| self.read_once(preference, None)),
            Role::TimedReader => self.read_once(preference, D::deadline()),
            Role::NestedReader => {
                self.lock_read(preference, None);
                if !M::summarize(|| lock.try_read_fast())
                    && lock.begin_read(nesting) != Admission::Admitted
                {
                    D::fail("gives way to a writer while it reads");
                }
                self.unlock_read();
                self.read();
                self.unlock_read();
            }
            Role::FairReader => {
                self.lock_read(preference, None);
                self.read();
                lock.offer();
                lock.unlock_read();
            }
            Role::Lender => {
                self.lock_read(preference, None);
                M::write(lent, true, Release);
                M::ring(Bell::of(lent));
                self.read_once(nesting, None);
            }
            Role::Borrower => {
                M::wait_until(Bell::of(lent), || M::read(lent, Acquire));
                self.read();
                self.unlock_read();
            }
            Role::Writer => _ = self.take(Want::Write, None) && self.write_and_unlock(),
            Role::TimedWriter => {
                _ = self.take(Want::Write, D::deadline()) && self.write_and_unlock()
            }
            Role::TryWriter => {
                _ = lock.try_take(Want::Write, preference) && self.write_and_unlock()
            }
            Role::LastWriter => {
                if self.take(Want::Write, None) && self.write_and_unlock() {
                    D::free(&self.library.lock);
                }
            }
            Role::FairWriter => {
                self.take(Want::Write, None);
                self.write();
                lock.offer();
                lock.unlock_write(preference);
            }
            Role::Upgrader => {
                self.take(Want::Upgradable, None);
                self.read();
                self.take(Want::Upgrade, None);
                self.write_and_unlock();
            }
            Role::TimedUpgrader => {
                self.take(Want::Upgradable, None);
                if self.take(Want::Upgrade, D::deadline()) {
                    self.write();
                    lock.downgrade(true);
                }
                if lock.try_read(preference) != Admission::Admitted {
                    D::fail("cannot join an upgradable hold");
                }
                lock.unlock_upgradable();
                self.read();
                self.unlock_read();
            }
            Role::Downgrader => {
                self.take(Want::Write, None);
                self.write();
                lock.downgrade(false);
                self.read();
                self.unlock_read();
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
        let lock = if self.0 == Preference::Alternating { lock } else { lock.for_pthread() };
        let player = Player::<M, D> { scenario: self, library, lock, director: Default::default() };
        let marks = |role: &Role| {
            use Role::*;
            matches!(role, Reader | Rereader | NestedReader | TimedReader | FairReader | Lender)
        };
        if self.1.iter().any(marks) {
            M::summarize(|| {
                if me == 0 {
                    player.lock_read(self.0, None);
                    player.unlock_read();
                    M::write(ready, true, Release);
                    M::ring(Bell::of(ready));
                }
            });
            M::wait_until(Bell::of(ready), || M::read(ready, Acquire));
        }
        player.play(self.1[me]);
    }
}
