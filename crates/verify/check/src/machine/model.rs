//! The checker as a memory.

use std::ops::ControlFlow;
use std::panic::Location;

use locks_primitives::{
    Bell, Break, Continue, LockWord, Ordering, Rank, ReadModifyWrite, ReadWrite, Register, Shared,
    Timestamp, Value,
};

use super::op::{Op, Phase};
use super::replay::{self, perform, perform_for};
use crate::{Limit, Memory};

/// The memory on which a lock runs while it is checked. Using it at any other time panics.
#[derive(Clone, Copy, Debug)]
pub struct Model;

fn has_store_buffers() -> bool {
    replay::with(|run| run.rules.memory == Memory::Tso)
}

fn parking() -> bool {
    replay::with(|run| run.rules.parking)
}

#[track_caller]
fn update<V: Value>(register: &Register<V>, new: impl FnOnce(u64) -> Option<u64>) -> V {
    update_for(Location::caller(), register, new)
}

fn update_for<V: Value>(
    caller: &'static Location<'static>,
    register: &Register<V>,
    new: impl FnOnce(u64) -> Option<u64>,
) -> V {
    let width = u64::MAX >> (64 - 8 * size_of::<Register<V>>());
    let register = register.address();
    let old = perform_for(caller, Op::Fetch { register });
    perform(Op::Commit { register, value: new(old).map(|code| code & width) });
    V::decode(old)
}

#[track_caller]
pub(super) fn load<V: Value>(register: &Register<V>, guarded: bool) -> V {
    V::decode(perform_for(Location::caller(), Op::Read { register: register.address(), guarded }))
}

#[track_caller]
pub(super) fn store<V: Value>(register: &Register<V>, value: V, guarded: bool) {
    let value = value.encode();
    if u128::from(value) >> (8 * size_of::<Register<V>>()) != 0 {
        replay::fail("writes a value that does not fit its register");
    }
    perform_for(Location::caller(), Op::Write { register: register.address(), value, guarded });
}

/// What a scenario can do besides using the memory.
#[doc(hidden)]
impl Model {
    /// Enters the critical section, and leaves it some time later.
    pub fn critical_section() {
        perform(Op::Leave);
        replay::advance(Phase::Critical, Phase::Exit);
    }

    /// Makes every later access to these registers a violation.
    pub fn free<S: Shared>(group: &S) {
        let start = std::ptr::from_ref(group).addr();
        perform(Op::Free { start, end: start + size_of::<S>() });
    }

    /// Reports a violation. The message continues "process 0 ...".
    pub fn fail(message: &str) -> ! {
        replay::fail(message)
    }

    /// Ends the calling process, as cancellation ends a thread.
    pub fn exit() -> ! {
        replay::finish(0)
    }
}

// SAFETY: a replay gives each operation the value that the machine computed for it, and a loop's
// result is what its closure gave on the same values.
unsafe impl ReadWrite for Model {
    #[track_caller]
    fn read<V: Value>(register: &Register<V>, _: Ordering) -> V {
        load(register, false)
    }

    #[track_caller]
    fn write<V: Value>(register: &Register<V>, value: V, order: Ordering) {
        store(register, value, false);
        if order == Ordering::SeqCst {
            // As x86 compiles it.
            Self::fence();
        }
    }

    #[track_caller]
    fn fence() {
        if has_store_buffers() {
            perform_for(Location::caller(), Op::Fence);
        }
    }

    fn wait_for<V: Value>(bell: Bell, mut attempt: impl FnMut() -> Option<V>) -> V {
        if !parking() {
            return Self::repeat((), |()| attempt().map_or(Continue(()), Break));
        }
        // Listening is a fence, and a real waiter tries first without one.
        Self::repeat((!has_store_buffers()).then_some(false), |asleep| {
            let Some(asleep) = asleep else {
                return attempt().map_or(Continue(Some(false)), Break);
            };
            if asleep {
                perform(Op::Wake);
                return Continue(Some(false));
            }
            perform(Op::Listen(bell));
            if let Some(result) = attempt() {
                perform(Op::StopListening);
                return Break(result);
            }
            Continue(Some(true))
        })
    }

    fn ring(bell: Bell) {
        if parking() {
            perform(Op::Ring(bell));
        }
    }

    fn repeat<S: Value, R: Value>(state: S, mut step: impl FnMut(S) -> ControlFlow<R, S>) -> R {
        R::decode(replay::rounds(state.encode(), &mut |code| {
            step(S::decode(code)).map_break(R::encode).map_continue(S::encode)
        }))
    }

    fn doorway() {
        replay::with(|run| run.saw_doorway = true);
        replay::advance(Phase::Doorway, Phase::Waiting);
    }

    fn timestamp_after(last: Timestamp) -> Option<Timestamp> {
        Some(Timestamp::decode(perform(Op::Draw(last.encode()))))
    }

    fn drew_ticket(ticket: usize) {
        if ticket > replay::with(|run| run.rules.largest_ticket()) {
            replay::give_up(Limit::Value);
        }
    }

    fn counter_max() -> u32 {
        replay::with(|run| run.rules.processes.next_power_of_two().max(2) as u32 - 1)
    }

    fn one_in(n: u32) -> bool {
        n <= 1 || perform(Op::Coin) != 0
    }

    fn contend(_: &LockWord, _: Rank, mut attempt: impl FnMut() -> bool) -> bool {
        // A failed attempt changes nothing, so one stands for any number.
        Self::summarize(|| Self::one_in(2) && attempt())
    }
}

// SAFETY: the machine runs a fetch and its commit as one step.
unsafe impl ReadModifyWrite for Model {
    #[track_caller]
    fn swap<V: Value>(register: &Register<V>, value: V, _: Ordering) -> V {
        update(register, |_| Some(value.encode()))
    }

    #[track_caller]
    fn test_and_set(flag: &Register<bool>, order: Ordering) -> bool {
        Self::swap(flag, true, order)
    }

    #[track_caller]
    fn compare_and_swap<V: Value>(
        register: &Register<V>,
        old: V,
        new: V,
        _: Ordering,
    ) -> Result<V, V> {
        // A failure writes the old value back: it takes the cache line all the same.
        let old = old.encode();
        let seen = update(register, |seen| Some(if seen == old { new.encode() } else { seen }));
        if seen.encode() == old { Ok(seen) } else { Err(seen) }
    }

    #[track_caller]
    fn fetch_add<V: Value>(register: &Register<V>, delta: i64, _: Ordering) -> V {
        update(register, |old| Some(old.wrapping_add_signed(delta)))
    }

    #[track_caller]
    fn fetch_increment(counter: &Register<u32>, _: Ordering) -> u32 {
        update(counter, |old| Some(Self::successor(old as u32).into()))
    }

    #[track_caller]
    fn rmw<V: Value>(register: &Register<V>, _: Ordering, f: impl Fn(V) -> Option<V>) -> V {
        let caller = Location::caller();
        let read = Op::Read { register: register.address(), guarded: false };
        Self::summarize(|| {
            // On hardware one that changes nothing is a plain read, and so no fence.
            let unchanged = has_store_buffers().then(|| V::decode(perform_for(caller, read)));
            unchanged.filter(|&seen| f(seen).is_none()).unwrap_or_else(|| {
                update_for(caller, register, |old| f(V::decode(old)).map(V::encode))
            })
        })
    }
}
