//! The simulated memory. Values live in the registers themselves; the engine decides when each
//! access happens.

use locks_blocking::internal::{contend, ring_bell, wait_for_bell};
use locks_primitives::{
    Bell, LockWord, Ordering, Rank, ReadModifyWrite, ReadWrite, Register, Relaxed, Spin, Value,
};

use crate::engine::{self, Access, NEVER, Time, access, with};

/// The memory and kernel of a simulated thread. It waits on a bell as `Park` does, or if it does
/// not park, as `Spin` does.
pub(crate) struct Simulated<const PARKS: bool = true>;

impl<const PARKS: bool> Simulated<PARKS> {
    /// A register's value, at no cost.
    pub fn peek<V: Value>(register: &Register<V>) -> V {
        Spin::read(register, Relaxed)
    }

    fn update<V: Value>(register: &Register<V>, new: impl FnOnce(V) -> V) -> V {
        access(register.address(), Access::Update);
        let old = Self::peek(register);
        Spin::write(register, new(old), Relaxed);
        old
    }
}

// SAFETY: one simulated thread runs at a time, and none is suspended between the read and the write
// of an operation. The type is private, and each run's registers are its own.
unsafe impl<const PARKS: bool> ReadWrite for Simulated<PARKS> {
    const COUNTS_PASSAGES: bool = true;

    #[inline(never)]
    fn read<V: Value>(register: &Register<V>, _: Ordering) -> V {
        access(register.address(), Access::Read);
        Self::peek(register)
    }

    #[inline(never)]
    fn write<V: Value>(register: &Register<V>, value: V, _: Ordering) {
        access(register.address(), Access::Write);
        Spin::write(register, value, Relaxed);
    }

    fn fence() {
        engine::fence();
    }

    fn wait_for<V: Value>(bell: Bell, mut attempt: impl FnMut() -> Option<V>) -> V {
        // One copy of the wait serves all the locks.
        let mut attempt: &mut dyn FnMut() -> Option<V> = &mut attempt;
        if PARKS {
            return attempt().unwrap_or_else(|| wait_for_bell::<Simulated, V>(bell, &mut attempt));
        }
        let pause = with(|world| world.times.pause);
        engine::poll(NEVER, pause, attempt).expect("a run ends before that")
    }

    fn ring(bell: Bell) {
        if PARKS {
            ring_bell::<Simulated>(bell);
        }
    }

    fn contend(word: &LockWord, rank: Rank, mut attempt: impl FnMut() -> bool) -> bool {
        if PARKS {
            return contend::<Simulated>(word, rank, &mut attempt as &mut dyn FnMut() -> bool);
        }
        // These are the pauses of `Wait::compete`, which has no way to make simulated ones.
        (0..8).any(|round| {
            Self::back_off(1 << round);
            attempt()
        })
    }

    fn one_in(n: u32) -> bool {
        with(|world| world.random.u32(..n.max(1)) == 0)
    }

    fn numa_node() -> u32 {
        with(|world| world.node())
    }

    fn back_off(pauses: u32) {
        engine::compute(Time::from(pauses) * with(|world| world.times.pause));
    }
}

// SAFETY: as above.
unsafe impl<const PARKS: bool> ReadModifyWrite for Simulated<PARKS> {
    fn swap<V: Value>(register: &Register<V>, value: V, _: Ordering) -> V {
        Self::update(register, |_| value)
    }

    fn compare_and_swap<V: Value>(
        register: &Register<V>,
        old: V,
        new: V,
        _: Ordering,
    ) -> Result<V, V> {
        let seen = Self::update(register, |seen| if seen == old { new } else { seen });
        if seen == old { Ok(seen) } else { Err(seen) }
    }

    fn fetch_add<V: Value>(register: &Register<V>, delta: i64, _: Ordering) -> V {
        access(register.address(), Access::Update);
        Spin::fetch_add(register, delta, Relaxed)
    }

    fn fetch_increment(counter: &Register<u32>, _: Ordering) -> u32 {
        Self::update(counter, Self::successor)
    }

    fn rmw<V: Value>(register: &Register<V>, order: Ordering, f: impl Fn(V) -> Option<V>) -> V {
        let mut old = Self::read(register, order);
        while let Some(Err(seen)) =
            f(old).map(|new| Self::compare_and_swap(register, old, new, order))
        {
            old = seen;
        }
        old
    }
}
