//! A memory that passes every operation on to another, but for one slip at one place in the source.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::panic::Location;

use locks_blocking::Os;
use locks_blocking::internal::{Futex, Kernel, Sleep, Timer, Waiter, Wake};
use locks_primitives::{
    AcqRel, Acquire, Bell, ControlFlow, LockWord, Ordering, Rank, ReadModifyWrite, ReadWrite,
    Register, Relaxed, Release, Timestamp, Value,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slip {
    DropFence,
    WeakenRelease,
    WeakenAcquire,
    SkipRing,
    SkipWake,
    SkipWrite,
    /// A sleep has no timer.
    DropTimer,
    /// No fault: a timer that is there for a stalled thread is sure to run out.
    TrustTimer,
    /// No fault: process 1 has a real-time priority.
    RealTime,
    /// A swap or an addition only reads.
    SkipUpdate,
}

/// A slip, the file that it is in, and which of the places for it there, in the order in which they
/// first run.
#[derive(Clone, Copy, Debug)]
pub struct Fault(pub Slip, pub &'static str, pub usize);

thread_local! {
    static PLANTED: RefCell<Option<(Fault, Vec<&'static Location<'static>>)>> =
        const { RefCell::new(None) };
}

impl Fault {
    /// Runs `test` with this fault in [`Faulty`].
    pub fn plant<R>(self, test: impl FnOnce() -> R) -> R {
        PLANTED.set(Some((self, Vec::new())));
        let result = test();
        let (_, places) = PLANTED.take().unwrap();
        assert!(self.2 < places.len(), "{self:?} never ran");
        result
    }
}

#[track_caller]
fn slips(slip: Slip) -> bool {
    let here = Location::caller();
    PLANTED.with_borrow_mut(|planted| {
        let Some((Fault(wanted, file, place), places)) = planted else { return false };
        if *wanted == slip && here.file().ends_with(*file) && !places.contains(&here) {
            places.push(here);
        }
        *wanted == slip && places.get(*place) == Some(&here)
    })
}

#[track_caller]
fn weakened(order: Ordering) -> Ordering {
    if order == Ordering::SeqCst {
        return order;
    }
    let releases = matches!(order, Release | AcqRel) && !slips(Slip::WeakenRelease);
    let acquires = matches!(order, Acquire | AcqRel) && !slips(Slip::WeakenAcquire);
    [[Relaxed, Acquire], [Release, AcqRel]][usize::from(releases)][usize::from(acquires)]
}

/// `M` itself, unless a fault is planted.
pub struct Faulty<M>(PhantomData<M>);

// SAFETY: it is as sound as `M` without a fault. With one it is not, but `M` is then a simulation,
// in which locks guard nothing and no register is ever touched.
unsafe impl<M: ReadWrite> ReadWrite for Faulty<M> {
    #[track_caller]
    fn read<V: Value>(register: &Register<V>, order: Ordering) -> V {
        M::read(register, weakened(order))
    }

    #[track_caller]
    fn write<V: Value>(register: &Register<V>, value: V, order: Ordering) {
        if !slips(Slip::SkipWrite) {
            M::write(register, value, weakened(order));
        }
    }

    #[track_caller]
    fn fence() {
        if !slips(Slip::DropFence) {
            M::fence();
        }
    }

    fn wait_for<V: Value>(bell: Bell, attempt: impl FnMut() -> Option<V>) -> V {
        M::wait_for(bell, attempt)
    }

    #[track_caller]
    fn ring(bell: Bell) {
        if !slips(Slip::SkipRing) {
            M::ring(bell);
        }
    }

    fn repeat<S: Value, R: Value>(state: S, step: impl FnMut(S) -> ControlFlow<R, S>) -> R {
        M::repeat(state, step)
    }

    fn timestamp_after(last: Timestamp) -> Option<Timestamp> {
        M::timestamp_after(last)
    }

    fn counter_max() -> u32 {
        M::counter_max()
    }

    fn one_in(n: u32) -> bool {
        M::one_in(n)
    }

    fn contend(word: &LockWord, rank: Rank, attempt: impl FnMut() -> bool) -> bool {
        M::contend(word, rank, attempt)
    }
}

// SAFETY: as above.
unsafe impl<M: ReadModifyWrite> ReadModifyWrite for Faulty<M> {
    #[track_caller]
    fn swap<V: Value>(register: &Register<V>, value: V, order: Ordering) -> V {
        if slips(Slip::SkipUpdate) {
            return M::read(register, Acquire);
        }
        M::swap(register, value, weakened(order))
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
        order: Ordering,
    ) -> Result<V, V> {
        M::compare_and_swap(register, old, new, weakened(order))
    }

    #[track_caller]
    fn fetch_add<V: Value>(register: &Register<V>, delta: i64, order: Ordering) -> V {
        M::fetch_add(register, if slips(Slip::SkipUpdate) { 0 } else { delta }, weakened(order))
    }

    #[track_caller]
    fn fetch_increment(counter: &Register<u32>, order: Ordering) -> u32 {
        M::fetch_increment(counter, weakened(order))
    }

    #[track_caller]
    fn rmw<V: Value>(register: &Register<V>, order: Ordering, f: impl Fn(V) -> Option<V>) -> V {
        M::rmw(register, weakened(order), f)
    }
}

impl<M: Os> Kernel for Faulty<M> {
    type Deadline = <M::Kernel as Kernel>::Deadline;

    fn expired(deadline: Self::Deadline) -> bool {
        M::Kernel::expired(deadline)
    }

    #[track_caller]
    fn futex_wait<V: Value>(word: &Register<V>, is: u32, sleep: Sleep<Self::Deadline>) -> Wake {
        let timer = match sleep.timer {
            Timer::None => Timer::None,
            _ if slips(Slip::DropTimer) => Timer::None,
            Timer::Rescue(nanos) if slips(Slip::TrustTimer) => Timer::Needed(nanos),
            timer => timer,
        };
        M::Kernel::futex_wait(word, is, sleep.with(timer))
    }

    #[track_caller]
    fn futex_wake(futex: Futex, most: u32, bits: u32) -> u32 {
        if slips(Slip::SkipWake) { 0 } else { M::Kernel::futex_wake(futex, most, bits) }
    }

    #[track_caller]
    fn ask_is_real_time() -> bool {
        slips(Slip::RealTime) && Self::thread() == 2
    }

    fn thread() -> usize {
        M::Kernel::thread()
    }
}

// SAFETY: the policy and the waiters are those of `M`.
unsafe impl<M: Os> Os for Faulty<M> {
    type Kernel = Self;
    type Policy = M::Policy;

    fn with_waiter<R>(wait: impl FnOnce(&Waiter) -> R) -> R {
        M::with_waiter(wait)
    }

    fn read_guarded<V: Value>(register: &Register<V>) -> V {
        M::read_guarded(register)
    }

    #[track_caller]
    fn write_guarded<V: Value>(register: &Register<V>, value: V) {
        if !slips(Slip::SkipWrite) {
            M::write_guarded(register, value);
        }
    }
}
