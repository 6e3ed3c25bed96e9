//! The read-write lock: a counted word, and a table in which readers mark their holds instead.
//!
//! While the lock is *open*, a reader puts a *mark* in its own row of the [table], and so writes no
//! shared cache line. A writer closes the lock, and enters once the count and the marks are gone.
//! After some reads, a reader opens it again. The idea is BRAVO's (Dice and Kogan, 2019). Here the
//! lock also knows which rows may have marks, so closing is cheap enough to do at every write.
//!
//! ```text
//!            a reader opens it          a writer closes it
//!     CLOSED ────────────────▶ OPEN ◀────────────────────────▶ CLOSED, with marks
//!      ▲ │                              a reader opens it          │
//!      │ └── a writer, if the count is zero ──▶ WRITER ◀───────────┘
//!      └───────────────── unlock ─────────────────┘    a writer that has found no mark
//! ```
//!
//! Read holds belong to no thread. Each is one of the count or one mark, and a release removes
//! whichever it finds, its own mark first. So a free lock has nothing outside its own bytes.
//!
//! A waiter owns nothing. It sets flags that ask others to give way, which they stop doing if it is
//! late. [`state`] has those flags, and the rule for whom a change wakes.

mod process;
mod raw;
mod read;
mod state;
mod table;
mod wait;
mod write;

use std::marker::PhantomData;

use locks_primitives::{Ordering::SeqCst, Register, shared};

pub use process::ProcessTable;
pub use raw::{RawRwLock, RawRwLockOf};
pub use read::Admission;
use state::*;
pub use table::{ReaderTable, ReaderTables, Table};
pub use write::Want;

use crate::kernel::{ALL, Futex, Kernel};
use crate::os::Os;

shared! {
    /// The state of a read-write lock, with room for a caller's own fields.
    pub struct RwLockState<Fields> {
        /// The flags and the count. Its low half is the futex.
        state: Register<u64>,
        /// What readers mark their rows with, or zero if it has never been opened. No other lock
        /// has had this id, so one that is made anew inherits no mark.
        id: Register<u64>,
        /// The name of the table with its marks. It is chosen before the id, and neither changes.
        home: Register<u64>,
        /// In a pthread lock, the writer's thread id and the word that says whether it is shared.
        pub fields: Fields,
        /// The threads that have given up polling. The last to leave clears their flags.
        waiting_readers: Register<u32>,
        waiting_writers: Register<u32>,
        /// The count of fair unlocks that have found a waiter.
        offers: Register<u32>,
        /// The count of write unlocks, from which waiters learn how busy the lock is.
        writes: Register<u32>,
    }
}

/// Who goes first when both readers and writers wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Preference {
    /// glibc's default. A thread that holds a read lock passes a waiting writer, and another gives
    /// way for a bounded time. After a write, the waiting readers go first.
    Readers,
    /// The same, but after a write a waiting writer goes first.
    Writers,
    /// And new readers wait for as long as a writer does.
    WritersStrictly,
    /// parking_lot's. New readers wait for as long as a writer does, and after a write the waiting
    /// readers go first.
    Alternating,
    /// For a reader of such a lock that joins other readers at once.
    Recursive,
}

/// The operations on a read-write lock, in the memory `M`.
pub struct RwLockRef<'a, M, T, Fields> {
    lock: &'a RwLockState<Fields>,
    tables: T,
    /// The lock's address if it is pthread's, and otherwise zero.
    place: u64,
    memory: PhantomData<M>,
}

impl<M, T: Copy, Fields> Clone for RwLockRef<'_, M, T, Fields> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M, T: Copy, Fields> Copy for RwLockRef<'_, M, T, Fields> {}

impl<Fields> RwLockState<Fields> {
    /// The lock, with the way to its readers' table. All its users must come the same way.
    #[inline(always)]
    pub fn with<M: Os, T: ReaderTables>(&self, tables: T) -> RwLockRef<'_, M, T, Fields> {
        RwLockRef { lock: self, tables, place: 0, memory: PhantomData }
    }
}

impl<'a, M: Os, T: ReaderTables + 'a, Fields> RwLockRef<'a, M, T, Fields> {
    /// For a lock of C's, which may be copied, and whose readers nest without saying so. Its marks
    /// also say where it is, so that copies stay apart, and each thread counts its holds.
    #[inline(always)]
    pub fn for_pthread(self) -> Self {
        RwLockRef { place: std::ptr::from_ref(self.lock).addr() as u64, ..self }
    }

    /// Whether anybody held the lock a moment ago.
    pub fn is_locked(self) -> bool {
        let state = self.state();
        state & (WRITER | UPGRADABLE) != 0 || self.is_read(state)
    }

    /// Whether a writer did.
    #[inline]
    pub fn is_written(self) -> bool {
        self.state() & WRITER != 0
    }

    /// All accesses to the state and to the marks are sequentially consistent. So a writer that
    /// closes the lock sees a mark, or its reader sees that the lock is closed.
    #[inline(always)]
    fn state(self) -> u64 {
        M::read(&self.lock.state, SeqCst)
    }

    /// Makes a change that lets nobody go on.
    #[inline(always)]
    fn change(self, old: u64, new: u64) -> bool {
        M::compare_and_swap(&self.lock.state, old, new, SeqCst).is_ok()
    }

    /// Makes any change, and wakes those whom it lets go on. Gives the state as it was. The lock
    /// may be freed as soon as it has changed.
    #[inline]
    fn update(self, change: impl Fn(u64) -> u64) -> u64 {
        let futex = Futex::of(&self.lock.state);
        let (old, new) = self.update_silently(change);
        wake::<M>(futex, old, new);
        old
    }

    /// The same without the wakes. Gives the states before and after.
    #[inline]
    fn update_silently(self, change: impl Fn(u64) -> u64) -> (u64, u64) {
        let next = |old| settled(old, change(old));
        let old = M::rmw(&self.lock.state, SeqCst, |old| Some(next(old)).filter(|&new| new != old));
        (old, next(old))
    }
}

// The futex bits of the sleepers. Those who want to be upgradable count as writers.
const READERS: u32 = 1;
const WRITERS: u32 = 2;
const CLAIMANT: u32 = 4;
const UPGRADER: u32 = 8;

/// Wakes the sleepers whose flags have gone between two states.
#[inline]
fn wake<M: Os>(futex: Futex, old: u64, new: u64) {
    let gone = old & !new;
    if gone & READERS_ASLEEP != 0 {
        M::Kernel::futex_wake(futex, ALL, READERS);
    }
    if gone & DRAINING != 0 && new & UPGRADABLE != 0 {
        M::Kernel::futex_wake(futex, ALL, UPGRADER);
    }
    if gone & WRITERS_ASLEEP != 0 {
        let (most, bits) = if new & CLAIMED == 0 { (1, WRITERS) } else { (ALL, CLAIMANT) };
        M::Kernel::futex_wake(futex, most, bits);
    }
}
