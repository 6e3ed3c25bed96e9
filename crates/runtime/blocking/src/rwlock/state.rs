//! The state word of the read-write lock.
//!
//! | Bits   | Field            | Meaning                                    | Cleared by                     |
//! |--------|------------------|--------------------------------------------|--------------------------------|
//! | 0      | `WRITER`         | A writer holds the lock.                   | its unlock                     |
//! | 1      | `UPGRADABLE`     | A reader holds it that may upgrade.        | its unlock or upgrade          |
//! | 2      | `OPEN`           | Readers may mark.                          | a request or a check           |
//! | 3      | `CHECKING`       | One thread looks for marks: nobody opens.  | that thread                    |
//! | 4      | `WANTED`         | A writer waits for readers to leave.       | a writer's entry               |
//! | 5      | `CLAIMED`        | The overdue writer that set it is next.    | that writer                    |
//! | 6      | `OFFERED`        | After a fair unlock, a waiter is next.     | that waiter                    |
//! | 7      | `READERS_TURN`   | Readers have been woken: writers stay out. | the last of them to get in     |
//! | 8      | `READERS_ASLEEP` | Readers may need a wake.                   | whoever wakes them all         |
//! | 9      | `WRITERS_ASLEEP` | Writers may.                               | whoever wakes one to pass it on|
//! | 10     | `DRAINING`       | One of them sleeps until readers are gone. | the last reader                |
//! | 11..31 | `ROWS`           | The groups of rows that may have marks.    | a check that finds none        |
//! | 31..35 | `STREAK`         | The counted reads since the last write.    | a writer's entry               |
//! | 35..64 | count            | The read holds that are not marks.         |                                |
//!
//! Bits 4 to 7 bear only on order, so anybody may clear them when they have been waited for in vain.
//! Bits 8 to 31 may be set without cause, which costs time.

pub const WRITER: u64 = 1;
pub const UPGRADABLE: u64 = 1 << 1;
pub const OPEN: u64 = 1 << 2;
pub const CHECKING: u64 = 1 << 3;
pub const WANTED: u64 = 1 << 4;
pub const CLAIMED: u64 = 1 << 5;
pub const OFFERED: u64 = 1 << 6;
pub const READERS_TURN: u64 = 1 << 7;
pub const READERS_ASLEEP: u64 = 1 << 8;
pub const WRITERS_ASLEEP: u64 = 1 << 9;
pub const DRAINING: u64 = 1 << 10;
pub const FIRST_ROW: u64 = 1 << 11;
pub const READ: u64 = 1 << 31;
pub const READER: u64 = 1 << 35;
pub const ROWS: u64 = READ - FIRST_ROW;
pub const STREAK: u64 = READER - READ;

/// What waiting writers ask of the others.
pub const REQUESTS: u64 = WANTED | CLAIMED | OFFERED;

#[inline(always)]
pub fn count(state: u64) -> u64 {
    state / READER
}

/// Whether a reader that gives way to writers must stay out. Only its own upgrade keeps readers from
/// joining an upgradable hold.
#[inline]
pub fn bars_readers(state: u64) -> bool {
    let requests = if state & UPGRADABLE == 0 { REQUESTS } else { WANTED };
    state & WRITER != 0 || state & requests != 0 && state & READERS_TURN == 0
}

/// Whether a writer has nothing more to expect of readers, unless they have marks.
#[inline]
pub fn is_drained(state: u64) -> bool {
    count(state) == 0 && state & (CHECKING | READERS_TURN) == 0
}

/// What a change from `old` to `new` becomes once its consequences are drawn. The flag of sleepers
/// that can go on is cleared, and whoever made the change must wake them.
#[inline]
pub fn settled(old: u64, mut new: u64) -> u64 {
    const TAKEN: u64 = WRITER | UPGRADABLE | READERS_TURN;
    if new & REQUESTS != 0 {
        new &= !OPEN;
    }
    if new & READERS_ASLEEP != 0 && !bars_readers(new) {
        new = new & !READERS_ASLEEP | READERS_TURN;
    }
    let has_drained = new & DRAINING != 0 && is_drained(new);
    if has_drained {
        new &= !DRAINING;
    }
    if new & TAKEN == 0 && (has_drained || old & TAKEN != 0) {
        new &= !WRITERS_ASLEEP;
    }
    new
}
