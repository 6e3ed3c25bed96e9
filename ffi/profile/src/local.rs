//! The calling thread: its private state, and its slot from its first lock until it exits.

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use locks_blocking::internal::descriptor::{quick_thread_id, thread_id};
use locks_blocking::internal::{Kernel, Native};
use locks_profile_layout::{Count, Region, Thread};

use crate::order::HeldLocks;
use crate::passage::Samples;
use crate::semaphores::Taken;
use crate::sys::{self, Usage};
use crate::{blame, process};

/// A thread's private state. It starts as zeros.
#[repr(C)]
pub struct Local {
    /// The fork generation in which the rest was set up.
    generation: Cell<u32>,
    /// The id of its process.
    pub pid: Cell<u32>,
    slot: Cell<Option<&'static Thread>>,
    /// The holds that it is timing.
    pub samples: Samples,
    /// Its own id, when the rest was set up.
    id: Cell<u32>,
    /// The number of its process.
    pub process: Cell<u32>,
    /// Its walks of the stack before a wait.
    pub walks: Allowance<32>,
    /// Between windows, the waits that are yet to go by without a look at the clock.
    pub unclocked: Cell<u32>,
    /// The waiting for which it had no such walk.
    pub waiting: Debt,
    /// The address of the object whose queue it is in, or zero.
    pub queued: Cell<u64>,
    /// Its walks of the stack when it has kept others waiting.
    pub holder_walks: Allowance<32>,
    /// Their waiting for which it had no such walk.
    pub blame: Debt,
    /// Its holds that are timed with the kernel's help.
    pub close_looks: Allowance<32>,
    /// What the kernel last said of it, and when.
    pub usage: Cell<(Usage, u64)>,
    /// The semaphores that it may be holding.
    pub taken: Taken,
    /// Its walks for the locks that it makes between windows. A server makes most as it starts.
    pub origins: Allowance<65_536>,
    /// The locks that it holds, if their order is recorded.
    pub held: HeldLocks,
}

/// Lets a thread do a costly thing at a steady rate, and save up `MOST_SAVED` turns.
#[repr(transparent)]
pub struct Allowance<const MOST_SAVED: u64> {
    spent_until: Cell<u64>,
}

impl<const MOST_SAVED: u64> Allowance<MOST_SAVED> {
    /// Uses a turn, if there is one. The next is earned in `interval` rough nanoseconds.
    #[inline]
    pub fn take(&self, now: u64, interval: u64) -> bool {
        let from = self.spent_until.get().max(now.saturating_sub(MOST_SAVED * interval));
        if from < now {
            self.spent_until.set(from + interval);
        }
        from < now
    }
}

/// Time that no stack has been charged for. Whatever completes a quantum is charged with all of it,
/// which samples stacks in proportion to their time.
#[repr(transparent)]
pub struct Debt(Cell<u64>);

impl Debt {
    const QUANTUM: u64 = 1_000_000;
    /// These walks are made holding a lock, so the process as a whole makes one in this time at
    /// most, unless it is for a `LONG_TIME`.
    const INTERVAL: u64 = 200_000;
    const LONG_TIME: u64 = 5_000_000;

    /// Adds to it, and gives the weight of a sample if one is due.
    #[inline]
    pub fn incur(&self, nanos: u64, now: u64) -> Option<u64> {
        static LAST_SAMPLE: Count = Count::new();
        let debt = self.0.get().saturating_add(nanos);
        let due = debt >= Self::QUANTUM
            && (nanos >= Self::LONG_TIME || now.abs_diff(LAST_SAMPLE.get()) >= Self::INTERVAL);
        self.0.set(if due { 0 } else { debt });
        due.then(|| {
            LAST_SAMPLE.set(now);
            debt
        })
    }
}

// Rust's thread-locals go through `__tls_get_addr`, which is a call, and after a `dlopen` one that
// may allocate. A preloaded library can use a fixed offset from the thread pointer instead.
std::arch::global_asm!(
    ".pushsection .tbss,\"awT\",%nobits",
    ".balign 8",
    ".globl locks_profile_local",
    ".hidden locks_profile_local",
    "locks_profile_local:",
    ".zero {size}",
    ".popsection",
    size = const size_of::<Local>(),
);

/// The calling thread's state, which may not be set up. It cannot leave the thread, as it is cells.
#[inline(always)]
pub fn get() -> &'static Local {
    let local: *const Local;
    cfg_select! {
        target_arch = "x86_64" => {
            // SAFETY: this is the ABI's initial-exec sequence.
            unsafe {
                std::arch::asm!(
                    "mov {0}, qword ptr fs:[0]",
                    "add {0}, qword ptr [rip + locks_profile_local@GOTTPOFF]",
                    out(reg) local,
                    options(pure, nomem, nostack),
                );
            }
        }
        target_arch = "aarch64" => {
            // SAFETY: this is the ABI's initial-exec sequence.
            unsafe {
                std::arch::asm!(
                    "mrs {0}, tpidr_el0",
                    "adrp {1}, :gottprel:locks_profile_local",
                    "ldr {1}, [{1}, :gottprel_lo12:locks_profile_local]",
                    "add {0}, {0}, {1}",
                    out(reg) local,
                    out(reg) _,
                    options(pure, nomem, nostack, preserves_flags),
                );
            }
        }
        _ => {
            // SAFETY: zeros are a valid `Local`.
            thread_local!(static LOCAL: Local = const { unsafe { std::mem::zeroed() } });
            local = LOCAL.with(ptr::from_ref);
        }
    }
    // SAFETY: the storage has a `Local`'s size, starts as zeros, and lasts as long as the thread.
    unsafe { &*local }
}

/// The calling thread's slot, if it has one already.
#[inline(always)]
pub fn slot() -> Option<&'static Thread> {
    let (generation, local) = (Native::generation(), get());
    // After a fork it is the parent's.
    if local.generation.get() == generation { local.slot.get() } else { None }
}

/// The calling thread's slot or, after a fork, perhaps its parent's. So it is for reading only.
#[inline(always)]
pub fn likely_slot() -> Option<&'static Thread> {
    get().slot.get()
}

/// Its slot, if that can be told without a call. A fork changes the thread's id too.
#[inline(always)]
pub fn quick_slot() -> Option<&'static Thread> {
    get().slot.get().filter(|_| Some(get().id.get()) == quick_thread_id())
}

/// The calling thread, with all that it needs to record something.
#[derive(Clone, Copy)]
pub struct Me {
    /// The command's memory.
    pub region: &'static Region,
    /// Its private state.
    pub local: &'static Local,
}

impl Me {
    /// Its slot, unless there was none or it is exiting.
    #[inline]
    pub fn slot(self) -> Option<&'static Thread> {
        self.local.slot.get()
    }

    /// What its records have for their process.
    #[inline]
    pub fn owner(self) -> u64 {
        if self.region.header.processes_apart.get() != 0 {
            self.local.process.get().into()
        } else {
            0
        }
    }

    /// Its usage, unless a filter may forbid the question.
    pub fn ask_usage(self) -> Option<Usage> {
        let usage = (self.region.header.sandboxed.get() == 0).then(sys::usage).flatten();
        usage.inspect(|&usage| self.local.usage.set((usage, self.now())))
    }

    /// The time.
    #[inline]
    pub fn now(self) -> u64 {
        process::now()
    }
}

/// The calling thread, if the process is being profiled.
#[inline]
pub fn current() -> Option<Me> {
    let me = Me { region: process::region()?, local: get() };
    let generation = Native::generation();
    if me.local.generation.get() != generation {
        enrol(me, generation);
    }
    Some(me)
}

#[cold]
#[inline(never)]
fn enrol(me: Me, generation: u32) {
    let Me { region, local } = me;
    local.slot.set(None);
    let (number, pid) = process::identity(region, generation);
    local.process.set(number);
    local.pid.set(pid);
    local.id.set(thread_id());
    local.samples.clear();
    local.queued.set(0);
    local.generation.set(generation);
    // It has lived at least as long as it has run, but a window must not count that.
    let ran = (me.owner() != 0).then(|| me.ask_usage()).flatten().map_or(0, |it| it.cpu_time);
    let ran = u128::from(ran) << 32;
    let born = me.now().saturating_sub((ran / u128::from(region.header.scale.get().max(1))) as u64);
    let enrol = || region.enrol(pid, local.id.get(), born);
    local.slot.set(enrol().or_else(|| {
        // Between windows, nobody else frees the slots of a server's dead children.
        let mut last = (0, false);
        region.retire_processes(me.now(), |pid| {
            if pid != last.0 {
                last = (pid, me.owner() == 0 && sys::is_gone(pid));
            }
            last.1
        });
        enrol()
    }));
    let totals = &region.header.totals;
    totals.threads.add(1);
    if local.slot.get().is_none() {
        totals.dropped_threads.add(1);
        totals.past_threads.add(1);
    } else if let Some(key) = exit_key() {
        // SAFETY: the key exists, and the value only has to differ from null.
        unsafe { libc::pthread_setspecific(key, ptr::dangling()) };
    }
}

/// The key whose destructor tells of a thread's exit. Without one, a thread keeps its slot until
/// its process ends.
pub fn exit_key() -> Option<libc::pthread_key_t> {
    /// For a later key, `pthread_setspecific` allocates.
    const KEYS_IN_DESCRIPTOR: u32 = 32;
    const UNMADE: u32 = u32::MAX;
    static KEY: AtomicU32 = AtomicU32::new(UNMADE);
    if KEY.load(Relaxed) == UNMADE {
        let mut key = KEYS_IN_DESCRIPTOR;
        // SAFETY: the pointer is valid, and a key that lost the race was never used.
        unsafe {
            let made = libc::pthread_key_create(&raw mut key, Some(exit)) == 0;
            if KEY.compare_exchange(UNMADE, key, Relaxed, Relaxed).is_err() && made {
                libc::pthread_key_delete(key);
            }
        }
    }
    Some(KEY.load(Relaxed)).filter(|&key| key < KEYS_IN_DESCRIPTOR)
}

/// Later destructors may still lock, and are counted as a thread without a slot is.
unsafe extern "C" fn exit(_: *mut c_void) {
    retire();
}

/// Gives up the calling thread's slot.
pub fn retire() {
    if let Some(slot) = slot()
        && let Some(me) = current()
    {
        blame::leaves(me, me.now(), false);
        me.local.slot.set(None);
        me.region.retire(slot, me.local.pid.get(), me.now());
    }
}
