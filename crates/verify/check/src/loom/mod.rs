//! loom as a memory: each register stands for one of loom's atomics, with the orderings as written.
//!
//! The futex and the bells order nothing here, so the code gets no help from them.

mod kernel;
mod verify;

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;

use locks_blocking::internal::Futex;
use locks_primitives::{
    AcqRel, Acquire, Bell, Ordering, Path, ReadModifyWrite, ReadWrite, Register, Relaxed, Shared,
    Value,
};
use loom::cell::UnsafeCell;
use loom::sync::atomic::AtomicU64;

/// The memory on which a lock runs under loom.
pub struct Loom;

/// What loom cannot choose by itself.
#[derive(Clone, Copy, Debug, Default)]
pub struct Luck {
    /// How every coin falls.
    pub heads: bool,
    /// How often an alarm is looked at before it rings.
    pub patience: u32,
    /// Whether a holder lets the others run, which makes them contend without a pre-emption.
    pub dawdles: bool,
}

impl Luck {
    /// The first two are enough for code without coins or alarms.
    pub const ALL: [Luck; 4] = [
        Luck { heads: false, patience: 4, dawdles: false },
        Luck { heads: false, patience: 4, dawdles: true },
        Luck { heads: false, patience: 0, dawdles: true },
        Luck { heads: true, patience: 4, dawdles: true },
    ];
}

struct Slot {
    value: AtomicU64,
    /// Every access reads it, and a guarded write or a free writes it, so loom finds their races.
    shadow: UnsafeCell<()>,
    /// Whether it has had a read-modify-write.
    updated: Cell<bool>,
}

/// One execution. loom's threads all run on the thread of the test.
#[derive(Default)]
struct Execution {
    luck: Luck,
    slots: HashMap<usize, Rc<Slot>>,
    /// The looks that each alarm has left.
    alarms: Vec<u32>,
    /// The futex and the bits of each sleep, until it is woken.
    sleeps: Vec<Option<(Futex, u32)>>,
}

thread_local! {
    static EXECUTION: RefCell<Execution> = RefCell::default();
}

/// What the locks protect.
static DATA: Register<u32> = Shared::INIT;
/// Updated by each futex call, so that loom tries them in both orders.
static KERNEL: Register<u32> = Shared::INIT;

/// The threads of one execution, by id.
pub type Threads = Arc<dyn Fn(usize) + Send + Sync>;

impl Loom {
    /// Runs the executions with at most this many pre-emptions, up to so many `executions`, and
    /// gives the first failure.
    pub fn explore(
        threads: usize,
        preemptions: usize,
        executions: usize,
        luck: Luck,
        setup: impl Fn() -> Threads + Send + Sync + 'static,
    ) -> Result<(), String> {
        let mut builder = loom::model::Builder::new();
        (builder.preemption_bound, builder.max_branches) = (Some(preemptions), 10_000);
        builder.checkpoint_interval = 100;
        builder.max_permutations = Some(executions);
        let execution = move || {
            EXECUTION.set(Execution { luck, ..Execution::default() });
            [&DATA, &KERNEL].into_iter().for_each(Loom::declare);
            let body = setup();
            for me in 0..threads {
                let body = body.clone();
                // In words. The default leaves a panic no room.
                loom::thread::Builder::new().stack_size(1 << 13).spawn(move || body(me)).unwrap();
            }
        };
        catch_unwind(AssertUnwindSafe(|| builder.check(execution))).map_err(|panic| {
            let text = panic.downcast_ref::<&str>().map(|text| text.to_string());
            text.or(panic.downcast_ref().cloned()).unwrap_or_default()
        })
    }

    /// Gives these registers their atomics, in this execution.
    pub fn declare(group: &impl Shared) {
        group.describe(&Path::Root, &mut |_, register| {
            let (value, shadow) = (AtomicU64::new(0), UnsafeCell::new(()));
            let slot = Rc::new(Slot { value, shadow, updated: Cell::new(false) });
            EXECUTION.with_borrow_mut(|execution| execution.slots.insert(register.address, slot));
        });
    }

    /// Makes every later access to these registers a failure.
    pub fn release(group: &impl Shared) {
        group.describe(&Path::Root, &mut |_, register| {
            let slot = EXECUTION.with_borrow_mut(|it| it.slots.remove(&register.address));
            slot.expect("a register is freed twice").shadow.with_mut(|_| ());
        });
    }

    /// Writes what the locks protect, which fails unless the last such write happened before.
    pub fn use_data() {
        slot(&DATA).shadow.with_mut(|_| ());
        if EXECUTION.with_borrow(|execution| execution.luck.dawdles) {
            loom::thread::yield_now();
            slot(&DATA).shadow.with_mut(|_| ());
        }
    }
}

fn slot<V: Value>(register: &Register<V>) -> Rc<Slot> {
    let slot = EXECUTION.with_borrow(|execution| execution.slots.get(&register.address()).cloned());
    let slot = slot.expect("a register is used after it was freed");
    slot.shadow.with(|_| ());
    slot
}

/// loom takes a `SeqCst` access for an `AcqRel` one, and would fail a lock that relies on the difference.
fn fence_if_sequential(order: Ordering) {
    if order == Ordering::SeqCst {
        // Orders the write before the thread's later reads.
        Loom::fence();
    }
}

/// Performs a read-modify-write.
fn update<V: Value, R>(
    register: &Register<V>,
    order: Ordering,
    change: impl FnOnce(&AtomicU64) -> R,
) -> R {
    let slot = slot(register);
    slot.updated.set(true);
    let outcome = change(&slot.value);
    fence_if_sequential(order);
    outcome
}

fn on_failure(order: Ordering) -> Ordering {
    if matches!(order, Acquire | AcqRel | Ordering::SeqCst) { Acquire } else { Relaxed }
}

/// Calls `attempt` until it succeeds. Waiters can pass the processor among themselves for ever, so
/// once one has failed a few times the execution runs to its end without branching.
fn poll<R>(mut attempt: impl FnMut() -> Option<R>) -> R {
    for failures in 0.. {
        if let Some(result) = attempt() {
            return result;
        }
        assert!(failures < 500, "a thread waits for ever");
        if failures == 3 {
            loom::skip_branch();
        }
        loom::thread::yield_now();
    }
    unreachable!()
}

// SAFETY: every access is loom's atomic of that name.
unsafe impl ReadWrite for Loom {
    fn read<V: Value>(register: &Register<V>, order: Ordering) -> V {
        V::decode(slot(register).value.load(order))
    }

    fn write<V: Value>(register: &Register<V>, value: V, order: Ordering) {
        let slot = slot(register);
        // loom leaves a store unordered with an update that it does not happen after, so a freed
        // lock could look held for ever. A swap has the one order that C11 gives them.
        if slot.updated.get() {
            slot.value.swap(value.encode(), order);
        } else {
            slot.value.store(value.encode(), order);
        }
        fence_if_sequential(order);
    }

    fn fence() {
        // Orders whatever the algorithm that asked for it says.
        loom::sync::atomic::fence(Ordering::SeqCst);
    }

    fn wait_for<V: Value>(_: Bell, attempt: impl FnMut() -> Option<V>) -> V {
        poll(attempt)
    }

    fn ring(_: Bell) {}

    fn one_in(_: u32) -> bool {
        EXECUTION.with_borrow(|execution| execution.luck.heads)
    }
}

// SAFETY: as above. Nothing comes between the halves of an update that succeeds.
unsafe impl ReadModifyWrite for Loom {
    fn swap<V: Value>(register: &Register<V>, value: V, order: Ordering) -> V {
        V::decode(update(register, order, |word| word.swap(value.encode(), order)))
    }

    fn compare_and_swap<V: Value>(
        register: &Register<V>,
        old: V,
        new: V,
        order: Ordering,
    ) -> Result<V, V> {
        let (old, new) = (old.encode(), new.encode());
        let outcome = update(register, order, |word| {
            word.compare_exchange(old, new, order, on_failure(order))
        });
        outcome.map(V::decode).map_err(V::decode)
    }

    fn fetch_add<V: Value>(register: &Register<V>, delta: i64, order: Ordering) -> V {
        V::decode(update(register, order, |word| word.fetch_add(delta as u64, order)))
    }

    fn fetch_increment(counter: &Register<u32>, order: Ordering) -> u32 {
        Self::fetch_add(counter, 1, order)
    }

    fn rmw<V: Value>(register: &Register<V>, order: Ordering, f: impl Fn(V) -> Option<V>) -> V {
        let new = |old| f(V::decode(old)).map(V::encode);
        let (Ok(old) | Err(old)) =
            update(register, order, |word| word.fetch_update(order, on_failure(order), new));
        V::decode(old)
    }
}
