//! Spinning for a condition variable's signal, which saves both sides a system call.

use super::luck::Luck;
use crate::host::clock::poll_for;
use crate::host::table::{SLOTS, slot};

/// About the CPU time of a sleep and a wake-up, in nanoseconds.
const POLL: u64 = 8_000;
/// Two threads that signal each other can both be stuck with sleeping, each giving up before the
/// other has woken. So the rare tries after many failures outlast a wake-up.
const LONG_POLL: u64 = 60_000;

static LUCK: [Luck; SLOTS] = [const { Luck::new() }; SLOTS];

/// Only the first in the queue spins, as the next signal is for it.
pub fn expect_signal(key: usize, first: bool, signalled: impl Fn() -> bool) -> bool {
    let luck = &LUCK[slot(key)];
    if !first || !luck.worth_trying() {
        return false;
    }
    let nanos = if luck.failures() >= 6 { LONG_POLL } else { POLL };
    let success = poll_for(nanos, || signalled().then_some(())).is_some();
    luck.record(success);
    success
}
