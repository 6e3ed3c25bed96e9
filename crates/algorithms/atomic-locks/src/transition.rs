//! The one step of a lock that lives in a single read-modify-write variable.

use locks_primitives::{AcqRel, Bell, ReadModifyWrite, Register, Value};

/// Waits until `rule` applies to the value of `variable`, and applies it atomically. A rule is
/// pure, and gives the new value and an outcome.
#[inline]
pub(crate) fn transition<M: ReadModifyWrite, V: Value, R: Value>(
    variable: &Register<V>,
    rule: impl Fn(V) -> Option<(V, R)>,
) -> R {
    let outcome = M::wait_for(Bell::of(variable), || {
        let old = M::rmw(variable, AcqRel, |value| rule(value).map(|(new, _)| new));
        rule(old).map(|(_, outcome)| outcome)
    });
    M::ring(Bell::of(variable));
    outcome
}
