//! Who is blamed for the waiting.

use super::*;

#[test]
fn the_blame_goes_by_time_held_to_the_function_that_took_the_lock() {
    for scene in ["tail-call", "wrapper", "readers", "busy-tail-call", "busy-reader"] {
        let (done, profile) = profile(&format!("./blame {scene}"));
        let lock = &profile["mutexes"][0];
        let is_culprits = |stack: &&Value| {
            let mut frames = stack["frames"].as_array().unwrap().iter().take(2);
            frames.any(|frame| {
                let function = &profile["frames"][number(frame) as usize]["function"];
                function.as_str().is_some_and(|name| name.starts_with("culprit"))
            })
        };
        let holders = lock["holders"].as_array().unwrap().iter();
        let blamed: u64 = holders.filter(is_culprits).map(|stack| number(&stack["wait_ns"])).sum();
        assert!(blamed >= 150 * MILLISECOND, "{scene}: {done:?}");
        assert!(blamed >= sum(&lock["holders"], "wait_ns") / 4 * 3, "{scene}: {done:?}");
        assert_eq!(profile["verdict"], "held-too-long", "{scene}: {done:?}");
    }
}
