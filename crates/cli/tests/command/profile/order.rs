//! `--lock-order`.

use super::*;

const ORDER: &str = include_str!("../../programs/profile/order.c");

fn cycles(scene: &str) -> (Done, Value, Vec<Value>) {
    let (done, profile) = profile(&format!("--lock-order ./order {scene}"));
    assert_eq!(profile["lock_order"]["complete"], true);
    let cycles = profile["lock_order"]["cycles"].as_array().unwrap().clone();
    (done.exits(0, "of nested locks"), profile, cycles)
}

fn held(cycle: &Value) -> Vec<&str> {
    cycle.as_array().unwrap().iter().map(|edge| edge["held"]["name"].as_str().unwrap()).collect()
}

#[test]
fn a_cycle_is_reported_before_it_deadlocks_with_a_stack_for_each_edge() {
    let (done, profile, cycles) = cycles("pair");
    assert_eq!((cycles.len(), held(&cycles[0])), (1, vec!["a", "b"]));
    for (edge, marker) in [(0, "the forward line"), (1, "the backward line")] {
        assert_eq!(innermost(&profile, &cycles[0][edge])["line"], line_of(ORDER, marker));
    }
    done.exits(0, "holding b, a thread asked for a\n     backwards (order.c:");
}

#[test]
fn longer_and_hidden_cycles_are_found_and_each_mistake_is_reported_once() {
    for (scene, length) in
        ["gate-once", "accounts", "condition", "spin", "writers", "strict-readers"]
            .map(|scene| (scene, 2))
            .into_iter()
            .chain([("three", 3), ("second-read", 1)])
    {
        let (done, _, cycles) = cycles(scene);
        assert_eq!(
            cycles.iter().map(|cycle| held(cycle).len()).collect::<Vec<_>>(),
            [length],
            "{done:?}"
        );
    }
}

#[test]
fn tries_recursion_gates_and_reused_addresses_raise_no_alarm() {
    let (done, profile, cycles) = cycles("harmless");
    assert!(cycles.is_empty() && number(&profile["lock_order"]["edges"]) > 12, "{done:?}");
}

#[test]
fn fail_on_tells_a_cycle_from_none_and_from_locks_that_it_cannot_see() {
    let sandbox = with("order");
    for (scene, status, message) in [
        ("pair", 3, "shows a cycle"),
        ("second-read", 3, "again, which a waiting writer"),
        ("harmless", 0, "No cycle"),
        ("semaphore", 4, "cannot see the semaphores"),
    ] {
        saving(&sandbox, &format!("--fail-on cycle ./order {scene}")).done().exits(status, message);
        sandbox.locks("report saved --fail-on cycle").done().exits(status, "");
    }
}

#[test]
fn the_order_is_recorded_only_when_asked_for() {
    assert!(profile("./order pair").1["lock_order"].is_null());
}
