//! Telling a semaphore that serves as a lock from one that serves as a signal.
//!
//! Waiting for it is contention if a thread that had taken it ends the wait, and is idleness if
//! another does. A wait that no post ends goes by the last that one did.

use std::cell::Cell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use locks_profile_layout::{Kind, ORIGIN_DEPTH, OTHERS, RECORDS, hash};

use crate::local::Me;
use crate::notes::{self, Notes};

/// The values of [`Notes::serves`], besides zero for a semaphore that has not shown its use.
const AS_LOCK: u8 = 1;
const AS_SIGNAL: u8 = 2;

/// The numbers of the semaphores that a thread has lately taken and not posted, newest first.
#[repr(transparent)]
pub struct Taken(Cell<[u32; 8]>);

/// The caller has taken a unit of the semaphore at `address`.
#[inline]
pub fn taken(me: Me, address: u64) {
    static LAST_NUMBER: AtomicU32 = AtomicU32::new(0);
    // Unlike its address, that is not reused.
    let number = &notes::of(address).number;
    let draw = |old| (old == 0).then(|| LAST_NUMBER.fetch_add(1, Relaxed).wrapping_add(1));
    let _ = number.try_update(Relaxed, Relaxed, draw);
    let mut all = me.local.taken.0.get();
    all.rotate_right(1);
    all[0] = number.load(Relaxed);
    me.local.taken.0.set(all);
}

/// The caller is about to post it. Says whether that ends a hold.
#[inline]
pub fn posts(me: Me, notes: &Notes) -> bool {
    let (mut all, number) = (me.local.taken.0.get(), notes.number.load(Relaxed));
    let held = all.iter().position(|&it| it == number && it != 0);
    if let Some(index) = held {
        all[index] = 0;
        all[index..].rotate_left(1);
        me.local.taken.0.set(all);
    }
    if notes.queue(me).waiters() != 0 || held.is_some() && notes.serves.load(Relaxed) == 0 {
        notes.serves.store(if held.is_some() { AS_LOCK } else { AS_SIGNAL }, Relaxed);
    }
    held.is_some()
}

/// Of `record` and its twin, the one that a wait for the semaphore at `address` now belongs to.
#[inline]
pub fn record_of_wait(me: Me, address: u64, record: u32) -> u32 {
    let Some(notes) = notes::find(address) else { return record };
    let is_for_locks = me.region.records.get(record).kind.get() == Kind::Semaphore as u64;
    if is_for_locks == (notes.serves.load(Relaxed) == AS_LOCK) { record } else { twin(me, record) }
}

/// The record's twin, which is made now if need be.
pub fn twin(me: Me, id: u32) -> u32 {
    let records = &me.region.records;
    let record = records.get(id);
    if record.twin.get() == 0 && id != OTHERS {
        let twin = records.intern(hash(Kind::Signal as u64, [id.into()]), RECORDS, |twin| {
            twin.process.set(record.process.get());
            twin.pid.set(record.pid.get());
            twin.program.set(record.program.get());
            twin.kind.set(Kind::Signal as u64);
            twin.occasion.set(record.occasion.get());
            twin.place.set(record.place.get());
            twin.origin.set(record.origin.read(&mut [0; ORIGIN_DEPTH]));
            twin.address.set(record.address.get());
            twin.twin.set(id.into());
        });
        record.twin.set(twin.unwrap_or(OTHERS).into());
    }
    record.twin.get() as u32
}
