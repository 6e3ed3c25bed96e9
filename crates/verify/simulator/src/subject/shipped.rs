//! What the preload gives a program: the default lock, or any algorithm under its adapters, with the
//! condition variable and the read-write lock.

use std::alloc::Layout;
use std::cell::{OnceCell, RefCell};

use locks_blocking::internal::{
    AdaptiveMutex, Admission, Condition, Learned, NoCancellation, Policy, Pool, PooledMutex,
    Preference, RwLockState, Seated, Seating, TimedLock, UntimedLock, Want,
};
use locks_catalog::{Name, Visitor};
use locks_primitives::{
    AcqRel, Ids, Lock, Padded, Placed, ReadModifyWrite, ReadWrite, Register, Relaxed, shared,
};

use super::Objects;
use crate::arena::Arena;
use crate::memory::Simulated;

type M = Simulated;
/// As large as the real process's.
type Readers = locks_blocking::internal::ReaderTable<2048>;
type Flags = [Register<bool>; locks_primitives::MAX_PROCESSES];

shared! {
    /// What a pthread lock has besides the algorithm's state, on the same cache line.
    struct Fields {
        owner: Register<u32>,
        kind: Register<u32>,
    }
}

/// An instance of the algorithm, with its seats.
trait Instance {
    fn lock(&self);
    fn unlock(&self, retire: bool) -> bool;
}

impl<A: Lock<M>> Instance for Seated<'_, A> {
    fn lock(&self) {
        UntimedLock::<M>::lock(self);
    }

    fn unlock(&self, retire: bool) -> bool {
        self.leave::<M>(retire)
    }
}

type Block<'a> = Box<dyn Instance + 'a>;

/// An algorithm with its type erased.
#[derive(Clone, Copy)]
struct Algorithm {
    barging: bool,
    seats: usize,
    bytes: usize,
    make: for<'a> fn(&'a Arena, usize) -> Block<'a>,
}

fn layout<A: Lock<M>>(seats: usize) -> Layout {
    Placed::<A>::layout(seats.max(1)).expect("the seats are in range")
}

fn make<A: Lock<M>>(arena: &Arena, seats: usize) -> Block<'_> {
    let seating = arena.one::<Seating>();
    let memory = arena.allocate(layout::<A>(seats));
    // SAFETY: the memory has that layout, is new and zeroed, and lasts as long as the arena.
    let algorithm = unsafe { Placed::<A>::at(memory, seats.max(1)) };
    let taken = &arena.one::<Flags>()[..seats];
    Box::new(Seated { seating, taken, algorithm })
}

struct Seats(usize);

impl Seats {
    fn erase<A: Lock<M>>(self, barging: bool) -> Algorithm {
        let seats = if A::Ids::COUNT == 0 { 0 } else { self.0.clamp(1, A::MOST_PROCESSES) };
        let bytes =
            layout::<A>(seats).size() + size_of::<Padded<Seating>>() + size_of::<Padded<Flags>>();
        Algorithm { barging, seats, bytes, make: make::<A> }
    }
}

impl Visitor<M> for Seats {
    type Output = Algorithm;

    fn visit<A: Lock<M>>(self) -> Algorithm {
        self.erase::<A>(false)
    }

    fn visit_barging<Slow: Lock<M>>(self) -> Algorithm {
        self.erase::<Slow>(true)
    }
}

/// Stands for the preload's pool, which maps real memory. As there, taking and giving each update
/// one shared word.
struct Instances<'a> {
    arena: &'a Arena,
    algorithm: Algorithm,
    blocks: Vec<OnceCell<Block<'a>>>,
    free: RefCell<Vec<u32>>,
    changes: &'a Register<u32>,
}

impl Instances<'_> {
    fn block(&self, instance: u32) -> &Block<'_> {
        let Algorithm { seats, make, .. } = self.algorithm;
        self.blocks[instance as usize - 1].get_or_init(|| make(self.arena, seats))
    }

    fn touch(&self) {
        M::rmw(self.changes, AcqRel, |changes| Some(changes.wrapping_add(1)));
    }
}

impl Pool<M> for &Instances<'_> {
    fn take(&self) -> u32 {
        self.touch();
        self.free.borrow_mut().pop().expect("a thread keeps one instance from the pool at most")
    }

    fn give(&self, instance: u32) {
        self.touch();
        self.free.borrow_mut().push(instance);
    }

    fn lock(&self, instance: u32) {
        self.block(instance).lock();
    }

    fn unlock(&self, instance: u32, retire: bool) -> bool {
        self.block(instance).unlock(retire)
    }
}

struct Shipped<'a, L> {
    mutex: L,
    /// The mutex's address, by which the policy knows it.
    key: usize,
    fields: &'a Fields,
    /// Whether `lock` tries first, as pthread's does for any lock but the default.
    tries: bool,
    others: Others<'a>,
}

#[derive(Clone, Copy)]
struct Others<'a> {
    conditions: &'a [Padded<Condition>],
    rwlock: &'a RwLockState<Fields>,
    readers: &'a Readers,
}

impl<L: TimedLock<M>> Objects for Shipped<'_, L> {
    fn lock(&self, _: usize) {
        M::read(&self.fields.kind, Relaxed);
        if !(self.tries && self.mutex.try_lock()) {
            self.mutex.lock(None);
        }
        M::write(&self.fields.owner, 1, Relaxed);
    }

    fn unlock(&self, _: usize) {
        M::read(&self.fields.kind, Relaxed);
        M::write(&self.fields.owner, 0, Relaxed);
        self.mutex.unlock();
    }

    fn lock_shared(&self, writes: bool) {
        let Others { rwlock, readers, .. } = self.others;
        let lock = rwlock.with::<M, _>(readers).for_pthread();
        M::read(&rwlock.fields.kind, Relaxed);
        if writes {
            _ = lock.try_write_fast()
                || lock.begin_take(Want::Write)
                || lock.take_contended(Want::Write, Preference::Readers, None);
            M::write(&rwlock.fields.owner, 1, Relaxed);
        } else if !lock.try_read_fast()
            && lock.begin_read(Preference::Readers) != Admission::Admitted
        {
            lock.read_contended(Preference::Readers, None);
        }
    }

    fn unlock_shared(&self, writes: bool) {
        let Others { rwlock, readers, .. } = self.others;
        let lock = rwlock.with::<M, _>(readers).for_pthread();
        M::read(&rwlock.fields.owner, Relaxed);
        if writes {
            M::write(&rwlock.fields.owner, 0, Relaxed);
            if !lock.try_unlock_write_fast() {
                lock.unlock_write(Preference::Readers);
            }
        } else if !lock.try_unlock_read_fast() {
            lock.unlock_read();
        }
    }

    fn wait(&self, condition: usize) {
        self.others.conditions[condition].wait::<M, NoCancellation>(None, || {
            self.unlock(0);
            Learned::<M>::about_to_block(self.key);
            true
        });
        self.lock(0);
    }

    fn signal(&self, condition: usize) {
        self.others.conditions[condition].signal::<M>();
    }
}

pub(super) fn lend<R>(
    name: Name,
    seats: usize,
    threads: usize,
    run: impl FnOnce(&dyn Objects) -> Result<R, String>,
) -> Result<R, String> {
    let algorithm = name.visit(Seats(seats));
    let for_each_thread = algorithm.bytes + size_of::<Padded<Condition>>();
    let arena = &Arena::new(size_of::<Readers>() + (threads + 2) * for_each_thread)?;
    let others =
        Others { conditions: arena.several(threads), rwlock: arena.one(), readers: arena.one() };
    if name == Name::DEFAULT {
        let mutex = arena.one::<AdaptiveMutex<Fields>>();
        let (key, fields) = (std::ptr::from_ref(mutex).addr(), &mutex.fields);
        return run(&Shipped { mutex, key, fields, tries: false, others });
    }
    let pool = &Instances {
        arena,
        algorithm,
        blocks: (0..=threads).map(|_| OnceCell::new()).collect(),
        free: RefCell::new((1..=threads as u32 + 1).rev().collect()),
        changes: arena.one(),
    };
    let pooled = arena.one::<PooledMutex<Fields>>();
    let (key, fields) = (std::ptr::from_ref(pooled).addr(), &pooled.fields);
    if algorithm.barging {
        run(&Shipped { mutex: pooled.barging::<M>(pool), key, fields, tries: true, others })
    } else {
        run(&Shipped { mutex: pooled.plain::<M>(pool), key, fields, tries: true, others })
    }
}
