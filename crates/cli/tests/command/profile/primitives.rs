//! Read-write locks, spin locks, semaphores and barriers.

use super::*;

#[test]
fn every_primitive_is_timed_and_blamed_whether_it_is_ours_or_glibcs() {
    for sharing in ["private", "shared"] {
        let (done, profile) = profile(&format!("./primitives {sharing}"));
        let done = done.exits(0, "table [read-write lock]");
        for (list, name, kind, counts, culprit) in [
            ("mutexes", "table", "rwlock", [4, 2, 2, 1], "use_table"),
            ("mutexes", "spinner", "spinlock", [2, 0, 1, 0], "start_spinning"),
            ("mutexes", "binary", "semaphore", [2, 0, 1, 0], "come_in"),
            ("signals", "jobs", "semaphore", [1, 0, 1, 1], "produce"),
            ("signals", "round_end", "barrier", [2, 0, 2, 0], "straggle"),
        ] {
            let found =
                profile[list].as_array().unwrap().iter().find(|entry| entry["name"] == name);
            let entry = found.unwrap_or_else(|| panic!("no {name} in {list}: {done:?}"));
            let figures = ["acquisitions", "reads", "contended", "failed_waits"]
                .map(|key| number(&entry[key]));
            assert_eq!((&entry["kind"], figures), (&json!(kind), counts), "{name}, {sharing}");
            assert!(number(&entry["wait_ns"]) >= 19 * MILLISECOND, "{entry}");
            let mut holders = entry["holders"].as_array().unwrap().iter();
            assert!(holders.any(|it| innermost(&profile, it)["function"] == culprit), "{done:?}");
            assert!(list == "mutexes" || entry["hand_offs"] == 1, "{entry}");
        }
        assert_eq!(profile["wait_ns"], sum(&profile["mutexes"], "wait_ns"));
    }
}
