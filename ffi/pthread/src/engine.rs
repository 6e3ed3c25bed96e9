//! A lock chosen at run time, with the pool of its instances.

use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicUsize};

use locks_blocking::Park;
use locks_blocking::internal::{Kernel, Native, Pool, Seated, Seating, UntimedLock};
use locks_catalog::{Name, Visitor};
use locks_primitives::{Algorithm, Ids, Lock, Padded, Placed};

use crate::pool::{Blocks, Link};

/// The seats of a lock that needs ids on a small machine, unless told otherwise.
pub const DEFAULT_SEATS: usize = Name::LEAST_SEATS;

/// The seats that a lock gets on this machine, unless told otherwise. It is the same at every call.
#[doc(hidden)]
pub fn default_seats(name: Name) -> usize {
    name.seats_for(locks_blocking::internal::cores() as usize)
}

/// What differs between the libraries that are built on this crate.
pub trait Library {
    /// Whether it stands before glibc, which then serves its robust, priority and shared mutexes.
    const HAS_GLIBC: bool = false;

    /// Zero only if a mutex with the choice 0 is sure to use the default lock. It is asked on the
    /// fast path.
    fn unusual() -> u32;

    /// Whether every mutex is glibc's. Then [`unusual`](Self::unusual) is not zero.
    #[inline]
    fn stands_aside() -> bool {
        false
    }

    /// The configured engine of mutexes that were initialised with this choice.
    fn engine(choice: u8) -> &'static Engine;
}

/// How a mutex's bytes are used.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shape {
    /// They are the default lock.
    Adaptive = 0,
    /// They borrow an instance of the algorithm.
    Inflatable = 1,
    /// They hold a barging word, whose waiters borrow an instance.
    Barging = 2,
}

const UNCONFIGURED: u32 = 3;

/// An algorithm with its type erased.
struct Operations {
    /// The seats and the block size that come of asking for so many seats.
    dimensions: fn(usize) -> (usize, usize),
    /// Each takes a block and its number of seats.
    lock: unsafe fn(NonNull<u8>, usize),
    unlock: unsafe fn(NonNull<u8>, usize, bool) -> bool,
}

/// A block starts with this. The seats' flags follow, and then the algorithm, each on cache
/// lines of its own.
#[repr(C)]
struct Head {
    link: Link,
    seating: Seating,
}

const ALIGNMENT: usize = align_of::<Padded<()>>();

const FLAGS_OFFSET: usize = size_of::<Head>().next_multiple_of(ALIGNMENT);

fn algorithm_offset(seats: usize) -> usize {
    (FLAGS_OFFSET + seats).next_multiple_of(ALIGNMENT)
}

fn dimensions<A: Algorithm>(seats: usize) -> (usize, usize) {
    let seats = if <A::Ids as Ids>::COUNT == 0 { 0 } else { seats.clamp(1, A::MOST_PROCESSES) };
    let layout = Placed::<A>::layout(seats.max(1)).expect("the seats are in range");
    (seats, algorithm_offset(seats) + layout.size().next_multiple_of(ALIGNMENT))
}

/// # Safety
///
/// `block` must be one of the blocks of an engine for `A` with these seats.
#[inline]
unsafe fn seated<A: Algorithm>(block: NonNull<u8>, seats: usize) -> Seated<'static, A> {
    // SAFETY: `dimensions` made room for these parts, which were zeroed and are never unmapped.
    unsafe {
        Seated {
            seating: &block.cast::<Head>().as_ref().seating,
            taken: NonNull::slice_from_raw_parts(block.add(FLAGS_OFFSET).cast(), seats).as_ref(),
            algorithm: Placed::at(block.add(algorithm_offset(seats)), seats.max(1)),
        }
    }
}

fn operations<A: Lock<Park>>() -> &'static Operations {
    unsafe fn lock<A: Lock<Park>>(block: NonNull<u8>, seats: usize) {
        // SAFETY: the caller passes what `seated` asks for.
        UntimedLock::<Park>::lock(&unsafe { seated::<A>(block, seats) });
    }

    unsafe fn unlock<A: Lock<Park>>(block: NonNull<u8>, seats: usize, retire: bool) -> bool {
        // SAFETY: the caller passes what `seated` asks for.
        unsafe { seated::<A>(block, seats) }.leave::<Park>(retire)
    }

    &const { Operations { dimensions: dimensions::<A>, lock: lock::<A>, unlock: unlock::<A> } }
}

struct Erase;

impl Visitor<Park> for Erase {
    type Output = (Shape, &'static Operations);

    fn visit<A: Lock<Park>>(self) -> Self::Output {
        (Shape::Inflatable, operations::<A>())
    }

    fn visit_barging<Slow: Lock<Park>>(self) -> Self::Output {
        (Shape::Barging, operations::<Slow>())
    }
}

/// The lock behind a set of mutexes. It is configured once, before any of them is used.
pub struct Engine {
    shape: AtomicU32,
    operations: AtomicPtr<Operations>,
    seats: AtomicUsize,
    block_size: AtomicUsize,
    /// Written under contention, so kept off the line that every lock call reads.
    blocks: Aligned,
}

#[repr(align(128))]
struct Aligned(Blocks);

impl Engine {
    /// An engine that is yet to be configured.
    pub const fn new() -> Self {
        Engine {
            shape: AtomicU32::new(UNCONFIGURED),
            operations: AtomicPtr::new(ptr::null_mut()),
            seats: AtomicUsize::new(0),
            block_size: AtomicUsize::new(0),
            blocks: Aligned(Blocks::new()),
        }
    }

    /// Whether it has been configured.
    #[inline]
    pub fn is_configured(&self) -> bool {
        self.shape.load(Acquire) != UNCONFIGURED
    }

    /// Zero if it is configured as the default lock.
    #[inline]
    pub fn unusual(&self) -> u32 {
        self.shape.load(Relaxed)
    }

    /// Chooses a lock by name. A lock with fewer ids than `seats` gets as many as it has.
    ///
    /// # Safety
    ///
    /// Every call that configures this engine must make the same choice. They may race.
    pub unsafe fn configure(&self, name: Name, seats: usize) {
        if name == Name::DEFAULT {
            return self.shape.store(Shape::Adaptive as u32, Release);
        }
        let (shape, operations) = name.visit::<Park, _>(Erase);
        self.set(shape, operations, seats);
    }

    /// Chooses a lock that is not in the catalog.
    ///
    /// # Safety
    ///
    /// As for [`configure`](Self::configure).
    pub unsafe fn configure_with<A: Lock<Park>>(&self, seats: usize) {
        self.set(Shape::Inflatable, operations::<A>(), seats);
    }

    fn set(&self, shape: Shape, operations: &'static Operations, seats: usize) {
        let (seats, block_size) = (operations.dimensions)(seats);
        // Both map memory, which the program may later lack, or forbid itself.
        Native::generation();
        self.blocks.0.reserve(block_size);
        self.operations.store(ptr::from_ref(operations).cast_mut(), Relaxed);
        self.seats.store(seats, Relaxed);
        self.block_size.store(block_size, Relaxed);
        self.shape.store(shape as u32, Release);
    }

    #[inline]
    pub(crate) fn shape(&self) -> Shape {
        match self.shape.load(Acquire) {
            0 => Shape::Adaptive,
            1 => Shape::Inflatable,
            2 => Shape::Barging,
            _ => unreachable!("a library configures its engine before it hands it out"),
        }
    }

    fn block(&self, instance: u32) -> NonNull<u8> {
        self.blocks.0.at(instance, self.block_size.load(Relaxed))
    }

    /// The algorithm's operations, and the seats that they must be given.
    fn operations(&self) -> (&'static Operations, usize) {
        // SAFETY: `Instances` exists only for an engine with another lock than the default, which has set the pointer.
        (unsafe { &*self.operations.load(Relaxed) }, self.seats.load(Relaxed))
    }
}

impl Default for Engine {
    fn default() -> Self {
        Self::new()
    }
}

/// The pool of a configured engine.
pub(crate) struct Instances(pub &'static Engine);

impl Pool<Park> for Instances {
    fn take(&self) -> u32 {
        self.0.blocks.0.take(self.0.block_size.load(Relaxed))
    }

    fn give(&self, instance: u32) {
        self.0.blocks.0.give(instance, self.0.block_size.load(Relaxed));
    }

    fn lock(&self, instance: u32) {
        let (operations, seats) = self.0.operations();
        // SAFETY: the block, the operations and the seats are one engine's.
        unsafe { (operations.lock)(self.0.block(instance), seats) }
    }

    fn unlock(&self, instance: u32, retire: bool) -> bool {
        let (operations, seats) = self.0.operations();
        // SAFETY: as in `lock`.
        unsafe { (operations.unlock)(self.0.block(instance), seats, retire) }
    }
}
