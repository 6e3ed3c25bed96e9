//! One copy of libgomp: finding its spin count, and timing its waits.
//!
//! A wait ends when the last thread comes to it. So a thread that leaves one long after anybody
//! last came was kept off its core, and the others have spun in vain. Everything here bears on
//! speed alone, so it races freely.

use std::mem::offset_of;
use std::ptr;
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

use locks_kernel::{Kernel, Native};
use locks_policy::tuning::SLICE;

use crate::calls::Entry;
use crate::image::{self, Image};
use crate::judge::{Judge, Way};

/// libgomp's spin counts unless the user chooses: the usual one, and that for more threads than cores.
const DEFAULT_SPINS: u64 = 300_000;
const THROTTLED_SPINS: u64 = 100;

/// A thread that is later than this had no core. Waking one takes about a tenth as long.
const LATE: u64 = 200_000;

/// Any further copies are left alone.
pub const COPIES: usize = 8;
pub static RUNTIMES: [Runtime; COPIES] = [const { Runtime::new() }; COPIES];

pub struct Runtime {
    /// The address of its spin count, or zero while this entry is unused.
    spin_count: AtomicUsize,
    functions: [AtomicUsize; Entry::ALL.len()],
    is_left_alone: AtomicBool,
    /// Whether the spin count is lower than libgomp's own.
    is_lowered: AtomicBool,
    has_tasks: AtomicBool,
    /// When a thread last came to a wait or left one. It may lag by half of `LATE`, so that the
    /// threads seldom write a line that they all read.
    latest: AtomicU64,
    /// Until when regions report on each thread.
    watch_until: AtomicU64,
    /// The thread that last started a region.
    leader: AtomicUsize,
    progress: Progress,
}

#[repr(align(128))]
struct Progress {
    /// The waits that the leader has passed.
    waits: AtomicU64,
    /// The watched barriers that any thread has left, in a program with tasks.
    barriers: AtomicU64,
    /// Only ever tried, so nobody waits for it.
    judge: Mutex<Judge>,
}

/// Whether a library of this name is libgomp. Python's wheels add a hash to it.
pub fn is_libgomp(name: &[u8]) -> bool {
    matches!(name.strip_prefix(b"libgomp"), Some([b'.' | b'-', ..]))
}

pub fn is_any_known() -> bool {
    RUNTIMES.iter().any(|runtime| runtime.spin_count.load(Relaxed) != 0)
}

/// Frees the entries of the copies that are gone, one of which may have been where `newcomer` is.
pub fn forget_unloaded(newcomer: Image<'_>) {
    for runtime in &RUNTIMES {
        let (address, mut is_loaded) = (runtime.spin_count.load(Relaxed), false);
        image::containing(address, |image| is_loaded = is_libgomp(image.object().name()));
        if !is_loaded || newcomer.contains(address) {
            runtime.spin_count.store(0, Relaxed);
        }
    }
}

/// # Safety
///
/// `address` must be of an aligned word in a loaded library's data.
unsafe fn word<'a>(address: usize) -> &'a AtomicU64 {
    // SAFETY: the caller's promise.
    unsafe { AtomicU64::from_ptr(ptr::with_exposed_provenance_mut(address)) }
}

/// The spin count is private to libgomp, and known only by the values that its constructor has set.
/// A count that the user chose is not found.
fn find_spin_count(libgomp: Image<'_>) -> Option<usize> {
    // SAFETY: the names are C strings, and libgomp has just made the same calls.
    let is_set = |name: &std::ffi::CStr| unsafe { !libc::getenv(name.as_ptr()).is_null() };
    // SAFETY: the addresses are of the library's own words.
    let holding =
        |value| libgomp.bss().filter(move |&at| unsafe { word(at) }.load(Relaxed) == value);
    let is_certain = !is_set(c"GOMP_SPINCOUNT")
        && !is_set(c"OMP_WAIT_POLICY")
        && holding(DEFAULT_SPINS).count() == 1
        && holding(THROTTLED_SPINS).count() != 0;
    holding(DEFAULT_SPINS).next().filter(|_| is_certain)
}

impl Runtime {
    const fn new() -> Runtime {
        Runtime {
            spin_count: AtomicUsize::new(0),
            functions: [const { AtomicUsize::new(0) }; _],
            is_left_alone: AtomicBool::new(false),
            is_lowered: AtomicBool::new(false),
            has_tasks: AtomicBool::new(false),
            latest: AtomicU64::new(0),
            watch_until: AtomicU64::new(0),
            leader: AtomicUsize::new(0),
            progress: Progress {
                waits: AtomicU64::new(0),
                barriers: AtomicU64::new(0),
                judge: Mutex::new(Judge::NEW),
            },
        }
    }

    /// The entry for `image`, if that is a libgomp whose spin count is known for certain.
    pub fn of(image: Image<'_>) -> Option<&'static Runtime> {
        let object = Some(image.object()).filter(|object| is_libgomp(object.name()))?;
        let address =
            |entry: Entry| object.function(entry.name()).map_or(0, |at| at.expose_provenance());
        let is_this_copy = |runtime: &&Runtime| {
            image.contains(runtime.spin_count.load(Relaxed))
                && Entry::ALL.iter().all(|&entry| runtime.function(entry) == address(entry))
        };
        RUNTIMES.iter().find(is_this_copy).or_else(|| {
            let runtime = RUNTIMES.iter().find(|runtime| runtime.spin_count.load(Relaxed) == 0)?;
            runtime.spin_count.store(find_spin_count(image)?, Relaxed);
            for &entry in Entry::ALL {
                runtime.functions[entry as usize].store(address(entry), Relaxed);
            }
            runtime.is_left_alone.store(false, Relaxed);
            runtime.is_lowered.store(false, Relaxed);
            runtime.has_tasks.store(false, Relaxed);
            Some(runtime)
        })
    }

    /// How far into [`RUNTIMES`] a copy says whether its spin count is lowered.
    pub const fn offset_of_is_lowered(copy: usize) -> usize {
        copy * size_of::<Runtime>() + offset_of!(Runtime, is_lowered)
    }

    /// The same for the address of its own function.
    pub const fn offset_of_function(copy: usize, entry: Entry) -> usize {
        let functions = copy * size_of::<Runtime>() + offset_of!(Runtime, functions);
        functions + entry as usize * size_of::<usize>()
    }

    /// Its place in [`RUNTIMES`].
    pub fn index(&self) -> usize {
        (ptr::from_ref(self).addr() - RUNTIMES.as_ptr().addr()) / size_of::<Runtime>()
    }

    /// The address of its own function.
    #[inline]
    pub fn function(&self, entry: Entry) -> usize {
        self.functions[entry as usize].load(Relaxed)
    }

    /// Gives it back its own spin count, for good.
    pub fn leave_alone(&self) {
        self.is_left_alone.store(true, Relaxed);
        self.set_way(Way::Spinning);
    }

    /// Threads run tasks inside barriers, so a long stay in one need not be lateness.
    pub fn expect_tasks(&self) {
        self.has_tasks.store(true, Relaxed);
    }

    /// Says whether each thread should report on this region. That would slow the shortest regions
    /// by a tenth, so it is asked only soon after a long one.
    #[inline]
    pub fn region_starts(&self) -> bool {
        if self.leader.load(Relaxed) != Native::thread() {
            self.leader.store(Native::thread(), Relaxed);
        }
        self.arrives_watched()
    }

    #[inline]
    fn arrives_watched(&self) -> bool {
        self.note(Event::Arrival) < self.watch_until.load(Relaxed)
    }

    #[inline]
    pub fn thread_starts(&self) {
        self.note(Event::Resumption);
    }

    /// The caller comes to a wait.
    #[inline]
    pub fn thread_arrives(&self) {
        self.note(Event::Arrival);
    }

    /// The leader leaves a region. `all_reported` is whether every arrival was told.
    #[inline]
    pub fn region_ends(&self, all_reported: bool) {
        self.thread_leaves(all_reported && !self.has_tasks.load(Relaxed));
    }

    /// Times a barrier, in which `wait` waits. One that runs tasks is known to be over only when a
    /// thread has left it, so only the others can be late.
    #[inline]
    pub fn barrier<R>(&self, wait: impl FnOnce() -> R) -> R {
        let (barriers, has_tasks) = (&self.progress.barriers, self.has_tasks.load(Relaxed));
        let number = (self.arrives_watched() && has_tasks).then(|| barriers.load(Relaxed));
        let result = wait();
        // The first to leave notes the time before it counts, and these two keep that order.
        self.thread_leaves(!has_tasks || number.is_some_and(|it| it != barriers.load(Acquire)));
        if let Some(number) = number {
            barriers.fetch_max(number + 1, Release);
        }
        result
    }

    /// `was_over` is whether the wait had ended by the time of the latest report.
    #[inline]
    fn thread_leaves(&self, was_over: bool) {
        if self.leader.load(Relaxed) == Native::thread() {
            let waits = &self.progress.waits;
            waits.store(waits.load(Relaxed) + 1, Relaxed);
        }
        self.note(if was_over { Event::Resumption } else { Event::Exit });
    }

    /// Gives the time.
    #[inline(never)]
    fn note(&self, event: Event) -> u64 {
        let (latest, now) = (self.latest.load(Relaxed), Native::now());
        if now.abs_diff(latest) > LATE / 2 {
            self.review(event, latest, now);
        }
        now
    }

    #[cold]
    #[inline(never)]
    fn review(&self, event: Event, latest: u64, now: u64) {
        if self.latest.compare_exchange(latest, now, Relaxed, Relaxed).is_err() {
            return;
        }
        let gap = now.saturating_sub(latest);
        if gap > LATE && event != Event::Arrival {
            self.watch_until.store(now + 2 * gap.clamp(SLICE, 16 * SLICE), Relaxed);
        }
        let lost = if gap > LATE && event == Event::Resumption { gap } else { 0 };
        if let Ok(mut judge) = self.progress.judge.try_lock() {
            let way = judge.review(now, self.progress.waits.load(Relaxed), lost);
            self.set_way(if self.is_left_alone.load(Relaxed) { Way::Spinning } else { way });
        }
    }

    fn set_way(&self, way: Way) {
        // SAFETY: the caller is bound to this copy or is visiting it, so it is still loaded.
        let count = unsafe { word(self.spin_count.load(Relaxed)) };
        let wanted = match way {
            Way::Spinning => DEFAULT_SPINS,
            Way::Trial => DEFAULT_SPINS / 32,
            Way::Sleeping => 0,
        };
        if count.load(Relaxed) != wanted {
            count.store(wanted, Relaxed);
            self.is_lowered.store(way != Way::Spinning, Relaxed);
        }
    }
}

/// What the time before an event was spent on.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Event {
    /// The thread's own work.
    Arrival,
    /// Getting a core.
    Resumption,
    /// Either.
    Exit,
}
