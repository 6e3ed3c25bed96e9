//! The checker as a kernel and as a waiting policy, of which it explores every answer.

use std::cell::Cell;

use locks_blocking::Os;
use locks_blocking::internal::{Contended, Futex, Kernel, Policy, Sleep, Timer, Waiter, Wake};
use locks_primitives::{ReadWrite, Register, Value};

use super::kernel::{Call, TimerKind, WAKES};
use super::model::{Model, load, store};
use super::op::Op;
use super::registers::WAITERS;
use super::replay::{self, perform};

/// Whether it is the process's deadline, and not one too distant to come.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Alarm(bool);

fn call(call: Call) -> u64 {
    perform(Op::Kernel(call))
}

#[doc(hidden)]
impl Model {
    /// Sets an alarm that rings at any time, and by the next critical section at the latest.
    pub fn deadline() -> Alarm {
        call(Call::SetDeadline);
        Alarm(true)
    }

    /// An alarm too distant to ring.
    pub fn never() -> Alarm {
        Alarm(false)
    }
}

// SAFETY: each process has waiters of its own, and the policy passes on its closures' results.
unsafe impl Os for Model {
    type Kernel = Model;
    type Policy = AnyPolicy;

    fn with_waiter<R>(wait: impl FnOnce(&Waiter) -> R) -> R {
        let (process, depth) = replay::with(|run| (run.position.process, run.waiters));
        let Some(waiter) = WAITERS[process].get(usize::from(depth)) else {
            replay::fail("nests its waiters more than two deep");
        };
        std::ptr::from_ref(waiter).expose_provenance();
        let lend = |count| {
            replay::with(|run| run.waiters = count);
            perform(Op::Waiters(count));
        };
        lend(depth + 1);
        let result = wait(waiter);
        lend(depth);
        result
    }

    fn read_guarded<V: Value>(register: &Register<V>) -> V {
        load(register, true)
    }

    fn write_guarded<V: Value>(register: &Register<V>, value: V) {
        store(register, value, true);
    }
}

impl Kernel for Model {
    type Deadline = Alarm;

    fn expired(alarm: Alarm) -> bool {
        alarm.0 && call(Call::IsExpired) != 0
    }

    fn futex_wait<V: Value>(word: &Register<V>, expected: u32, sleep: Sleep<Alarm>) -> Wake {
        let (register, futex, bits) = (word.address(), Futex::of(word).address(), sleep.bits);
        if call(Call::FutexWait { register, futex, expected, bits }) == 0 {
            return Wake::Changed;
        }
        let timer = match sleep.timer {
            Timer::None => TimerKind::None,
            Timer::Needed(_) => TimerKind::Needed,
            Timer::Rescue(_) => TimerKind::Rescue,
            Timer::Lapse(_) => TimerKind::Lapse,
        };
        let timed = sleep.deadline.is_some_and(|alarm| alarm.0);
        WAKES[call(Call::Sleep { timed, timer }) as usize]
    }

    fn futex_wake(futex: Futex, most: u32, bits: u32) -> u32 {
        call(Call::FutexWake { futex: futex.address(), most, bits }) as u32
    }

    fn thread() -> usize {
        replay::with(|run| run.position.process) + 1
    }
}

/// Polls once or not at all: a failed attempt changes nothing, so one stands for any number.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct AnyPolicy;

/// The stamp of process 0.
const FIRST_STAMP: u32 = 2;

fn perhaps<R: Value>(mut attempt: impl FnMut() -> Option<R>) -> Option<R> {
    Model::summarize(|| if Model::one_in(2) { attempt() } else { None })
}

impl Policy for AnyPolicy {
    /// Whether to poll, once that has been asked.
    type Plan = Cell<Option<bool>>;
    /// Whether the machine has been told of it. One that is never stamped needs no place in line.
    type Arrival = Cell<bool>;

    fn is_light(_: &Cell<bool>) -> bool {
        Model::one_in(2)
    }

    /// A waiter that has been stamped tries in its next round anyway.
    fn spin<R: Value>(
        is_in_line: &mut Cell<bool>,
        _: u64,
        mut attempt: impl FnMut(bool) -> Option<R>,
    ) -> Option<R> {
        // Of the two kinds of user, a light one can do all that a heavy one can, and more.
        if is_in_line.get() { None } else { perhaps(|| attempt(true)) }
    }

    fn spin_briefly<R: Value>(attempt: impl FnMut() -> Option<R>) -> Option<R> {
        perhaps(attempt)
    }

    fn plan(_: usize, _: u32, _: u64) -> Self::Plan {
        Cell::new(None)
    }

    fn polls(plan: &Self::Plan) -> bool {
        let polls = plan.get().unwrap_or_else(|| Model::one_in(2));
        plan.set(Some(polls));
        polls
    }

    fn poll<R: Value>(plan: &mut Self::Plan, ready: impl FnMut() -> Option<R>) -> Option<R> {
        if plan.get() == Some(false) { None } else { perhaps(ready) }
    }

    fn arrive(_: &impl Contended) -> Cell<bool> {
        Cell::new(false)
    }

    fn depart(_: &Cell<bool>) {
        call(Call::Depart);
    }

    fn stamp(is_in_line: &Cell<bool>) -> u32 {
        if !is_in_line.replace(true) {
            call(Call::Arrive);
        }
        replay::with(|run| run.position.process) as u32 + FIRST_STAMP
    }

    fn came_before(_: &Cell<bool>, other: u32) -> bool {
        other >= FIRST_STAMP && call(Call::CameBefore((other - FIRST_STAMP) as usize)) != 0
    }

    fn is_overdue(_: &impl Contended, _: &Cell<bool>, _: bool) -> bool {
        call(Call::IsOverdue) != 0
    }

    fn turn_is_due(next_turn: &Register<u32>) -> bool {
        call(Call::TurnIsDue { register: next_turn.address() }) != 0
    }

    fn ration(next_turn: &Register<u32>, _: u64) {
        call(Call::Ration { register: next_turn.address() });
    }
}
