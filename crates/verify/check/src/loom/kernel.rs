//! Futexes, clocks and a waiting policy on loom.

use locks_blocking::Os;
use locks_blocking::internal::{Contended, Futex, Kernel, Policy, Sleep, Timer, Waiter, Wake};
use locks_primitives::{ReadModifyWrite, ReadWrite, Register, Relaxed, Shared, Value};

use super::{EXECUTION, KERNEL, Loom, poll, slot};

impl Loom {
    /// An alarm that rings once it has been looked at this often.
    pub fn alarm(looks: u32) -> usize {
        EXECUTION.with_borrow_mut(|execution| {
            execution.alarms.push(looks);
            execution.alarms.len() - 1
        })
    }

    /// An alarm that rings as the execution's luck has it.
    pub fn patience() -> usize {
        Self::alarm(EXECUTION.with_borrow(|execution| execution.luck.patience))
    }
}

impl Kernel for Loom {
    type Deadline = usize;

    fn expired(alarm: usize) -> bool {
        EXECUTION.with_borrow_mut(|execution| {
            let looks = &mut execution.alarms[alarm];
            std::mem::replace(looks, looks.saturating_sub(1)) == 0
        })
    }

    fn futex_wait<V: Value>(word: &Register<V>, is: u32, sleep: Sleep<usize>) -> Wake {
        slot(&KERNEL).value.fetch_add(1, Relaxed);
        // The kernel sees the latest value, as an update does.
        if Self::fetch_add(word, 0, Relaxed).encode() as u32 != is {
            return Wake::Changed;
        }
        let place = EXECUTION.with_borrow_mut(|execution| {
            execution.sleeps.push(Some((Futex::of(word), sleep.bits)));
            execution.sleeps.len() - 1
        });
        // No thread stalls here, so none may need a rescue.
        let timer =
            matches!(sleep.timer, Timer::Needed(_) | Timer::Lapse(_)).then(|| Self::alarm(6));
        let wake = poll(|| {
            let woken = EXECUTION.with_borrow(|execution| execution.sleeps[place].is_none());
            let rung =
                |alarm: Option<usize>, wake| alarm.is_some_and(Self::expired).then_some(wake);
            let woken = woken.then_some(Wake::Woken);
            woken
                .or_else(|| rung(sleep.deadline, Wake::TimedOut))
                .or_else(|| rung(timer, Wake::Timer))
        });
        EXECUTION.with_borrow_mut(|execution| execution.sleeps[place] = None);
        wake
    }

    fn futex_wake(futex: Futex, most: u32, bits: u32) -> u32 {
        slot(&KERNEL).value.fetch_add(1, Relaxed);
        EXECUTION.with_borrow_mut(|execution| {
            let is_chosen = |(on, wanted): (Futex, u32)| on == futex && wanted & bits != 0;
            let sleeps = execution.sleeps.iter_mut().filter(|sleep| sleep.is_some_and(is_chosen));
            sleeps.take(most as usize).filter_map(Option::take).count() as u32
        })
    }

    fn thread() -> usize {
        loom::thread_local!(static NUMBER: usize = Loom::alarm(0) + 1);
        NUMBER.with(|number| *number)
    }
}

/// Polls once if the coins fall heads, and else never.
impl Policy for Loom {
    type Plan = ();
    /// The waiter's patience. Alarms are numbered in the order in which they are set.
    type Arrival = usize;

    fn is_light(_: &usize) -> bool {
        Self::one_in(2)
    }

    fn spin<R: Value>(
        _: &mut usize,
        _: u64,
        mut attempt: impl FnMut(bool) -> Option<R>,
    ) -> Option<R> {
        Self::spin_briefly(|| attempt(true))
    }

    fn spin_briefly<R: Value>(attempt: impl FnMut() -> Option<R>) -> Option<R> {
        Self::one_in(2).then(attempt).flatten()
    }

    fn plan(_: usize, _: u32, _: u64) {}

    fn polls((): &()) -> bool {
        Self::one_in(2)
    }

    fn poll<R: Value>((): &mut (), ready: impl FnMut() -> Option<R>) -> Option<R> {
        Self::spin_briefly(ready)
    }

    fn arrive(_: &impl Contended) -> usize {
        Self::patience()
    }

    fn stamp(arrival: &usize) -> u32 {
        *arrival as u32 + 2
    }

    fn came_before(arrival: &usize, other: u32) -> bool {
        Self::stamp(arrival) < other
    }

    fn is_overdue(_: &impl Contended, arrival: &usize, _: bool) -> bool {
        Self::expired(*arrival)
    }

    /// Only the first turn falls due.
    fn turn_is_due(next_turn: &Register<u32>) -> bool {
        Self::read(next_turn, Relaxed) < 2
    }

    fn ration(next_turn: &Register<u32>, _: u64) {
        Self::write(next_turn, 3, Relaxed);
    }
}

// SAFETY: each waiter is a new local variable, and the policy passes on its closures' results.
unsafe impl Os for Loom {
    type Kernel = Loom;
    type Policy = Loom;

    fn with_waiter<R>(wait: impl FnOnce(&Waiter) -> R) -> R {
        let waiter = Waiter::INIT;
        std::ptr::from_ref(&waiter).expose_provenance();
        Self::declare(&waiter);
        let result = wait(&waiter);
        Self::release(&waiter);
        result
    }

    fn read_guarded<V: Value>(register: &Register<V>) -> V {
        // SAFETY: loom fails the test if this races with a write.
        V::decode(unsafe { slot(register).value.unsync_load() })
    }

    fn write_guarded<V: Value>(register: &Register<V>, value: V) {
        slot(register).shadow.with_mut(|_| ());
        Self::write(register, value, Relaxed);
    }
}
