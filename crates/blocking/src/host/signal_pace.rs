//! How long to spin for a condition variable's signal. Nothing here bears on correctness.

use super::clock::poll_for;

pub fn expect(_key: usize, first: bool, signalled: impl Fn() -> bool) -> bool {
    first && poll_for(2_000, || signalled().then_some(())).is_some()
}
