//! Small programs whose outcome follows from the model by arithmetic.

use std::cell::Cell;

use locks_blocking::internal::Wake;
use locks_primitives::Ordering::SeqCst;
use locks_primitives::{Bell, Padded, ReadModifyWrite, ReadWrite, Register, Shared};

use super::*;

type M = crate::memory::Simulated<false>;

const MILLISECOND: Time = SECOND / 1000;

fn milan(cores: usize, sockets: usize) -> Machine {
    Machine::preset("milan").unwrap().resized(Some(cores), Some(sockets)).unwrap()
}

fn now() -> Time {
    with(|world| world.now)
}

#[track_caller]
fn assert_near(value: f64, expected: f64) {
    assert!((0.85..1.15).contains(&(value / expected)), "{value} is not near {expected}");
}

#[test]
fn a_line_takes_the_latency_between_its_two_cores() {
    for (machine, latency) in [(milan(2, 1), 23.0), (milan(16, 1), 107.0), (milan(2, 2), 197.0)] {
        let (turn, cost) = (Padded::<Register<usize>>::INIT, machine.cost_ns);
        let machine = Machine { cost_ns: crate::Costs { atomic: 0.5, ..cost }, ..machine };
        let ping_pong = |me| {
            (0..10_000)
                .for_each(|_| while M::compare_and_swap(&turn, me, 1 - me, SeqCst).is_err() {})
        };
        let totals = run(&machine, 2, 0, SECOND, &ping_pong).unwrap();
        assert_near(totals.seconds * 1e9 / 20_000.0, latency);
        assert_near(totals.transfers as f64, 20_000.0);
    }
}

#[test]
fn a_read_takes_a_written_line_only_where_lines_migrate() {
    for (migratory, transfers) in [(true, 2), (false, 3)] {
        let word = Padded::<Register<u32>>::INIT;
        let read_then_write = |me| {
            compute(me as Time * MILLISECOND);
            M::write(&word, M::read(&word, SeqCst) + 1, SeqCst);
        };
        let machine = Machine { migratory, ..milan(2, 1) };
        assert_eq!(run(&machine, 2, 0, SECOND, &read_then_write).unwrap().transfers, transfers);
    }
}

#[test]
fn threads_share_the_cores_by_slices_and_none_stays_idle() {
    let first_done = Cell::new(NEVER);
    let work = |_| {
        compute(100 * MILLISECOND);
        first_done.set(first_done.get().min(now()));
    };
    let totals = run(&milan(4, 1), 12, 0, SECOND, &work).unwrap();
    assert_near(totals.seconds, 0.3);
    assert_near(totals.cpu_seconds, 1.2);
    assert!(first_done.get() > 270 * MILLISECOND);
}

#[test]
fn a_long_spin_is_a_few_events_and_ends_when_the_word_changes() {
    let (flag, seen_at) = (Padded::<Register<bool>>::INIT, Cell::new(0));
    let body = |me| {
        if me == 0 {
            compute(500 * MILLISECOND);
            return M::write(&flag, true, SeqCst);
        }
        M::wait_until(Bell::of(&flag), || M::read(&flag, SeqCst));
        seen_at.set(now());
        assert!(with(|world| world.events) < 20);
    };
    assert_near(run(&milan(2, 1), 2, 0, SECOND, &body).unwrap().cpu_seconds, 1.0);
    assert_eq!(seen_at.get() / (MILLISECOND / 10), 5000);
}

#[test]
fn a_futex_wakes_by_bitset_and_times_out_and_a_sleeper_costs_nothing() {
    let body = |me| {
        let (bitset, deadline) = (me as u32, Some(20 * MILLISECOND));
        match me {
            0 => {
                assert_eq!(futex::wait(1 << 20, || true, 1, Some(MILLISECOND)), Wake::TimedOut);
                assert_eq!(futex::wait(1 << 21, || false, 1, None), Wake::Changed);
                assert_eq!(futex::wake(1 << 21, 9, 1), 2);
            }
            2 => assert_eq!(futex::wait(1 << 21, || true, bitset, deadline), Wake::TimedOut),
            _ => assert_eq!(futex::wait(1 << 21, || true, bitset, deadline), Wake::Woken),
        }
    };
    let totals = run(&milan(2, 1), 4, 0, SECOND, &body).unwrap();
    assert_near(totals.seconds, 0.020);
    assert!(totals.cpu_seconds < 1e-4 && totals.sleeps == 4);
}

#[test]
fn a_hang_is_an_error() {
    let sleeps = run(&milan(2, 1), 3, 0, SECOND, &|_| _ = futex::wait(1 << 20, || true, 1, None));
    assert!(sleeps.err().unwrap().starts_with("3 threads wait for ever"));
    let computes = run(&milan(1, 1), 2, 0, SECOND, &|_| compute(SECOND));
    assert!(computes.err().unwrap().starts_with("2 threads had not finished"));
}
