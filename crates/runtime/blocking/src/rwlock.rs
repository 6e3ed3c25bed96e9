//! The read-write lock: a counted word, and slots in which readers mark their holds instead.
//!
//! While the lock is *open*, a reader puts a *mark* in a [slot](slots) of its own, and so writes no
//! shared cache line. A writer closes the lock, waits for the marks and the count to drain, and then
//! takes it in one atomic step. After a few reads, a reader opens it again. The idea is BRAVO's (Dice and Kogan,
//! 2019). Here the lock also knows which threads have been reading it, so a writer looks at their
//! slots alone, and closing is cheap enough to do at every write.
//!
//! ```text
//!              a reader opens it                 a writer closes it
//!     CLOSED ────────────────────▶ OPEN|MARKS ◀────────────────────▶ MARKS
//!      ▲ │                                       a reader opens it     │
//!      │ └──── a writer, if the count is zero ────▶ WRITER ◀───────────┘
//!      └─────────────────── unlock ───────────────────┘     a writer, if nobody holds it
//! ```
//!
//! Read holds belong to no thread: their number is the count plus the marks. Only a slot's own
//! thread clears it, so another thread releases that hold by lowering the count, perhaps below zero.
//!
//! A waiter owns nothing. It can only set flags that ask others to give way, and they stop doing so
//! if it is late. So a thread that stops while it waits delays the others briefly.

mod process;
mod read;
mod slots;
mod write;

use std::marker::PhantomData;

use locks_primitives::{Acquire, Ordering::SeqCst, Register, Relaxed, shared};

pub use process::ProcessTable;
pub use read::Admission;
pub use slots::{ReaderTable, ReaderTables, Slots};

use crate::kernel::{ALL, Futex, Kernel, Sleep, Timer, Wake};
use crate::os::{Backstop, Limit, Os, time_left};
use crate::policy::{Contended, Policy};

shared! {
    /// The state of a read-write lock, with room for a caller's own fields.
    pub struct RwLockState<Fields> {
        /// Its low half is the futex.
        ///
        /// | Bits   | Field            | Meaning                                                   |
        /// |--------|------------------|-----------------------------------------------------------|
        /// | 0      | `WRITER`         | A writer holds the lock.                                  |
        /// | 1      | `UPGRADABLE`     | One of the counted readers may become the writer.         |
        /// | 2      | `OPEN`           | Readers may use their slots. Never with bit 0 or 4.       |
        /// | 3      | `MARKS`          | Some slots may have marks.                                |
        /// | 4      | `PENDING`        | A writer waits, so new readers hold back.                 |
        /// | 5      | `URGENT`         | It is overdue, so new writers do too.                     |
        /// | 6      | `READERS_FIRST`  | The waiting readers go before the writers that have slept.|
        /// | 7      | `READERS_TURN`   | One of them is overdue, so they go before any writer.     |
        /// | 8      | `READERS_ASLEEP` | Readers may need a wake.                                  |
        /// | 9      | `WRITERS_ASLEEP` | Writers may.                                              |
        /// | 10     | `BATCH`          | Writers follow each other, and readers stay out meanwhile.|
        /// | 11..30 | epoch            | How often it has been opened, or drained for a sleeper.   |
        /// | 30..35 | streak           | Rises with each counted read. When it is full, they open. |
        /// | 35..64 | count            | The read holds less the marks. It has a sign.             |
        state: Register<u64>,
        /// What readers mark their slots with, or zero if it has never been opened. No other lock
        /// has had this id, so the lock can move, and one that is made anew inherits no mark.
        id: Register<u64>,
        /// | Bits   | Meaning                                                    |
        /// |--------|------------------------------------------------------------|
        /// | 0..48  | The table with its slots. It is chosen before the id.      |
        /// | 48..64 | How often the epoch has wrapped.                           |
        home: Register<u64>,
        /// In a pthread lock, the writer's thread id and the word that says whether it is shared.
        pub fields: Fields,
        /// Bit i is set if a thread that was the i-th to get a row, modulo 32, may have a mark.
        rows: Register<u32>,
        /// The threads that have given up polling. The last to leave clears their flags.
        waiting_readers: Register<u32>,
        waiting_writers: Register<u32>,
        /// Written by the writer alone.
        ///
        /// | Bits  | Meaning                                                                      |
        /// |-------|------------------------------------------------------------------------------|
        /// | 0..8  | How many more write unlocks must be atomic. With none, they are plain stores.|
        /// | 8..32 | The count of writes, from which waiters learn how busy the lock is.          |
        tally: Register<u32>,
    }
}

const WRITER: u64 = 1;
const UPGRADABLE: u64 = 1 << 1;
const OPEN: u64 = 1 << 2;
const MARKS: u64 = 1 << 3;
const PENDING: u64 = 1 << 4;
const URGENT: u64 = 1 << 5;
const READERS_FIRST: u64 = 1 << 6;
const READERS_TURN: u64 = 1 << 7;
const READERS_ASLEEP: u64 = 1 << 8;
const WRITERS_ASLEEP: u64 = 1 << 9;
const BATCH: u64 = 1 << 10;
const EPOCH: u64 = 1 << 11;
const READ: u64 = 1 << 30;
const READER: u64 = 1 << 35;
const EPOCHS: u64 = READ - EPOCH;
const STREAK: u64 = READER - READ;
const FLAGS: u64 = EPOCH - 1;

const LAP: u64 = 1 << 48;

const SWAPS: u32 = 0xff;
const WRITE: u32 = 1 << 8;

/// What waiting writers ask of the others.
const REQUESTS: u64 = PENDING | URGENT | BATCH;
/// While one of these is set, readers pass a waiting writer.
const READERS_GO: u64 = READERS_FIRST | READERS_TURN;

/// The futex bits of the readers, with those who want to be upgradable, and of the writers.
const READERS: u32 = 1;
const WRITERS: u32 = 2;

/// The nanoseconds for which a thread gives way to one that may have stopped.
const WINDOW: u64 = 2_000_000;
/// The same where a preference promises the order, which a busy machine should not upset.
const LONG_WINDOW: u64 = 100_000_000;

#[inline]
fn count(state: u64) -> i64 {
    state as i64 >> READER.ilog2()
}

/// Who goes first when both readers and writers wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Preference {
    /// New readers give way to a waiting writer for a bounded time only, so read holds can nest.
    /// After a write, the waiting readers go first. It is glibc's default.
    Readers,
    /// The same, but after a write a waiting writer goes first.
    Writers,
    /// And new readers wait for as long as a writer does.
    WritersStrictly,
    /// New readers wait for as long as a writer does, and after a write the waiting readers go first.
    Alternating,
}

impl Preference {
    #[inline]
    fn stops_readers(self) -> bool {
        matches!(self, Preference::WritersStrictly | Preference::Alternating)
    }

    #[inline]
    fn readers_follow_a_write(self) -> bool {
        matches!(self, Preference::Readers | Preference::Alternating)
    }
}

/// The operations on a read-write lock, in the memory `M`.
pub struct RwLockRef<'a, M, T, Fields> {
    lock: &'a RwLockState<Fields>,
    tables: T,
    /// What the marks have besides the id.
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
    /// The lock, with the way to its readers' slots. All its users must come the same way.
    #[inline(always)]
    pub fn with<M: Os, T: ReaderTables>(&self, tables: T) -> RwLockRef<'_, M, T, Fields> {
        RwLockRef { lock: self, tables, place: 0, memory: PhantomData }
    }
}

impl<'a, M: Os, T: ReaderTables + 'a, Fields> RwLockRef<'a, M, T, Fields> {
    /// For a lock that a C program may copy. Its marks then also say where it is, so that copies
    /// stay apart.
    #[inline(always)]
    pub fn copyable(self) -> Self {
        RwLockRef { place: self.lock.state.address() as u64, ..self }
    }

    #[inline(always)]
    fn state(self) -> u64 {
        M::read(&self.lock.state, SeqCst)
    }

    /// A write to the state and a look at the slots, and a mark and a look at the state, are
    /// sequentially consistent: a writer sees the mark, or the reader sees that the lock is closed.
    #[inline(always)]
    fn change(self, old: u64, new: u64) -> bool {
        M::compare_and_swap(&self.lock.state, old, new, SeqCst).is_ok()
    }

    #[inline]
    fn futex(self) -> Futex {
        Futex::of(&self.lock.state)
    }

    /// The lock's slots, unless it has never been opened.
    #[inline(always)]
    fn slots(self) -> Option<Slots<'a>> {
        let id = M::read(&self.lock.id, Acquire);
        if id == 0 { None } else { self.slots_for(id, false) }
    }

    /// The caller has seen that the lock has a home, which never changes.
    #[inline(always)]
    fn slots_for(self, id: u64, only_own: bool) -> Option<Slots<'a>> {
        // SAFETY: a home comes from `own`, here or in another copy of this code.
        unsafe {
            self.tables.slots(M::read_guarded(&self.lock.home) % LAP, only_own, id, id ^ self.place)
        }
    }

    /// The read holds, or more, if the lock is closed and still in this state.
    #[inline]
    fn holds(self, state: u64) -> i64 {
        let marks = |slots: Slots<'_>| slots.marks::<M>(M::read(&self.lock.rows, SeqCst));
        let marks =
            if state & MARKS == 0 { 0 } else { M::summarize(|| self.slots().map_or(0, marks)) };
        count(state) + i64::from(marks)
    }

    /// Whether anybody held the lock a moment ago.
    pub fn is_locked(self) -> bool {
        let state = self.state();
        state & WRITER != 0 || self.holds(state) > 0
    }

    /// Whether a writer did.
    #[inline]
    pub fn is_written(self) -> bool {
        self.state() & WRITER != 0
    }

    /// Sleeps on the state, after changing it from `old` to `new`. It sleeps for the `window` at
    /// most, if it has one, and gives nothing once that has lapsed.
    fn sleep(
        self,
        (old, new): (u64, u64),
        bits: u32,
        window: Option<Timer>,
        limit: Limit<M>,
        backstop: Backstop,
    ) -> Option<Wake> {
        if old != new && !self.change(old, new) {
            return Some(Wake::Changed);
        }
        // If this writer's unlock is a plain store, it may have looked already, and erase the flag.
        let at_risk =
            new & WRITER != 0 && M::summarize(|| M::read(&self.lock.tally, SeqCst) & SWAPS == 0);
        if at_risk && linger::<M>(|| self.state() != new) {
            return Some(Wake::Changed);
        }
        let nanos = backstop.nanos::<M>();
        let timer = if at_risk { Timer::Needed(nanos) } else { Timer::Rescue(nanos) };
        let sleep = Sleep::until(limit).with(window.unwrap_or(timer)).on(bits);
        match M::Kernel::futex_wait(&self.lock.state, new as u32, sleep) {
            // Signals must not restart a window for ever.
            Wake::Timer | Wake::Interrupted if window.is_some() => None,
            // Nor must stray wakes, where a holder may be waiting for the caller.
            Wake::Woken if matches!(window, Some(Timer::Needed(_))) && self.state() == new => None,
            wake => Some(wake),
        }
    }

    /// Clears flags, and gives the state as it was.
    fn clear(self, flags: u64) -> u64 {
        M::rmw(&self.lock.state, SeqCst, |state| (state & flags != 0).then_some(state & !flags))
    }
}

/// Wakes those whose flag has gone between two states, and gives whether a writer was among them.
/// The lock may have been freed.
#[inline]
fn wake<M: Os>(futex: Futex, before: u64, after: u64) -> bool {
    if before & !after & READERS_ASLEEP != 0 {
        M::Kernel::futex_wake(futex, ALL, READERS);
    }
    // The one that can go on may be a reader that upgrades, anywhere in the queue.
    let most = if after & UPGRADABLE == 0 { 1 } else { ALL };
    before & !after & WRITERS_ASLEEP != 0 && M::Kernel::futex_wake(futex, most, WRITERS) != 0
}

impl<M: Os, T, Fields> Contended for RwLockRef<'_, M, T, Fields> {
    const LONGEST_PERIOD: u64 = 2_000;

    #[inline]
    fn key(&self) -> usize {
        self.lock.state.address()
    }

    /// With a given mix of work, the writes are in proportion to all the passages.
    #[inline]
    fn passages(&self) -> u32 {
        if M::COUNTS_PASSAGES { M::read(&self.lock.tally, Relaxed) / WRITE } else { 0 }
    }
}

fn linger<M: Os>(mut ready: impl FnMut() -> bool) -> bool {
    M::Policy::spin_briefly(|| ready().then_some(())).is_some()
}
