//! Recording which locks are taken while which others are held. The command finds the cycles.
//!
//! An edge is recorded before the thread waits, so one that does deadlock is there too. A try or a
//! timed lock makes no edge, since it gives up, but what it takes is held like any other lock.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use locks_profile_layout::{DEPTH, Edge, GATES, Role, hash};

use crate::hooks::{Access, Object};
use crate::local::{self, Me};
use crate::{notes, tag, unwind};

/// Some lock has been given a number.
static IN_USE: AtomicBool = AtomicBool::new(false);

/// The locks that a thread holds, oldest first. It does not see those beyond its room.
#[repr(C)]
pub struct HeldLocks {
    window: Cell<u32>,
    count: Cell<u32>,
    locks: [Cell<Lock>; 24],
}

#[derive(Clone, Copy)]
struct Lock {
    address: u64,
    number: u32,
    record: u16,
    reading: bool,
}

impl Lock {
    fn of(me: Me, object: Object<'_>, access: Access) -> Lock {
        // First, as a lock that turns out to be new loses the number of the one before it.
        let record = tag::record(me, object) as u16;
        let draw = |old| {
            (old == 0).then(|| {
                IN_USE.store(true, Relaxed);
                me.region.header.totals.last_number.add(1) as u32
            })
        };
        let number = &notes::of(object.address).number;
        let _ = number.try_update(Relaxed, Relaxed, draw);
        let (address, reading) =
            (object.address, matches!(access, Access::Read | Access::ReadBehindWriters));
        Lock { address, number: number.load(Relaxed), record, reading }
    }

    /// False once another thread has unlocked it, or another lock has its address.
    fn is_current(&self) -> bool {
        notes::find(self.address).is_some_and(|notes| notes.number.load(Relaxed) == self.number)
    }
}

impl HeldLocks {
    /// The caller's, without any from before a gap in the recording.
    fn of(me: Me) -> &'static HeldLocks {
        let held = &me.local.held;
        if held.window.replace(me.region.header.window()) != held.window.get() {
            held.count.set(0);
        }
        held
    }

    fn all(&self) -> &[Cell<Lock>] {
        &self.locks[..self.count.get() as usize]
    }

    fn remove(&self, index: usize) {
        self.all()[index..].windows(2).for_each(|pair| pair[0].set(pair[1].get()));
        self.count.set(self.count.get() - 1);
    }
}

/// Whatever lock is at `address` from now on has nothing to do with the one that was.
#[inline]
pub fn forget(address: u64) {
    if IN_USE.load(Relaxed) {
        notes::find(address).inspect(|notes| notes.number.store(0, Relaxed));
    }
}

/// Adds an edge to `object` from each lock that the caller holds.
#[inline(never)]
pub fn wants(object: Object<'_>, access: Access) {
    let Some(me) = local::current() else { return };
    let held = HeldLocks::of(me);
    while let Some(stale) = held.all().iter().position(|lock| !lock.get().is_current()) {
        held.remove(stale);
    }
    let held = held.all().iter().map(Cell::get);
    // To take a lock again is to wait for nobody, unless a reader has a writer to wait for.
    let again = held.clone().find(|lock| lock.address == object.address);
    if held.len() == 0 || again.is_some_and(|lock| !lock.reading || access == Access::Read) {
        return;
    }
    let to = Lock::of(me, object, access);
    for from in held.clone().filter(|lock| again.is_none() || lock.address == object.address) {
        let is_gate = |lock: &Lock| !lock.reading && lock.number != from.number;
        add_edge(me, [from, to], access, held.clone().filter(is_gate).map(|lock| lock.number));
    }
}

fn add_edge(me: Me, pair: [Lock; 2], access: Access, gates: impl Iterator<Item = u32> + Clone) {
    let (region, process) = (me.region, me.local.process.get());
    let behind = if access == Access::ReadBehindWriters { Edge::BEHIND_WRITERS } else { 0 };
    let reading = u32::from(pair[0].reading) | u32::from(pair[1].reading) << 1 | behind;
    let key = hash(process.into(), [pair[0].number, pair[1].number, reading].map(u64::from));
    let note_stack = |edge: &Edge| {
        let mut buffer = [0; DEPTH];
        let stack = region.charge(0, Role::Nested, unwind::walk(region, &mut buffer), 0);
        edge.stack.store(stack, Relaxed);
    };
    let found = region.edges.intern(key, usize::MAX, |edge| {
        edge.process.store(process, Relaxed);
        edge.reading.store(reading, Relaxed);
        for (end, lock) in pair.iter().enumerate() {
            edge.locks[end].store(lock.number, Relaxed);
            edge.records[end].store(lock.record.into(), Relaxed);
            edge.addresses[end].set(lock.address);
        }
        (0..GATES).zip(gates.clone()).for_each(|(n, gate)| edge.gates[n].store(gate, Relaxed));
        note_stack(edge);
    });
    let Some(edge) = found.map(|id| region.edges.get(id)) else {
        region.header.totals.dropped_edges.add(1);
        return;
    };
    for slot in &edge.gates {
        let gate = slot.load(Relaxed);
        if gate != 0 && gates.clone().all(|held| held != gate) {
            slot.store(0, Relaxed);
            // The stack to show is the one that came without the gate.
            note_stack(edge);
        }
    }
}

/// Adds `object` to what the caller holds.
#[inline(never)]
pub fn acquired(object: Object<'_>, access: Access) {
    let Some(me) = local::current() else { return };
    let held = HeldLocks::of(me);
    if let Some(place) = held.locks.get(held.count.get() as usize) {
        place.set(Lock::of(me, object, access));
        held.count.set(held.count.get() + 1);
    } else {
        me.region.header.totals.dropped_edges.add(1);
    }
}

/// Takes the lock at `address` out of what the caller holds.
#[inline(never)]
pub fn releases(address: u64) {
    let Some(held) = local::current().map(HeldLocks::of) else { return };
    match held.all().iter().rposition(|lock| lock.get().address == address) {
        Some(index) => held.remove(index),
        // Another thread took it, and must not go on seeming to hold it.
        None => forget(address),
    }
}
