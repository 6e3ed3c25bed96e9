//! Programs on which a simpler profiler gives the wrong answer.

use std::time::Duration;

use super::*;
use crate::support::is_root;

const ANSWERS: &str = include_str!("../../programs/profile/answers.c");

/// Profiles a scene that lasts until it is told to end, for longer and longer until `is_enough`.
/// What is sampled from outside can be missed on a busy machine.
fn sampled(scene: &str, is_enough: impl Fn(&Value) -> bool) -> (Done, Value) {
    let attempt = |millis| {
        let sandbox = with("answers");
        let child = saving(&sandbox, &format!("./answers {scene}")).spawn().unwrap();
        std::thread::sleep(Duration::from_millis(millis));
        fs::write(sandbox.path("enough"), "").unwrap();
        (child.done(), saved(&sandbox))
    };
    let short = attempt(500);
    if is_enough(&short.1) { short } else { attempt(15_000) }
}

fn has_run_a_while(profile: &Value) -> bool {
    number(&profile["thread_ns"]) > 300 * MILLISECOND * number(&profile["threads"]).max(1)
}

#[test]
fn the_holder_that_caused_the_waiting_is_blamed_under_any_lock() {
    for lock in ["adaptive", "mcs"] {
        let (done, profile) = profile(&format!("--lock {lock} ./answers blame"));
        let lock = named(&profile, "shared");
        let (culprit, victim) = (&lock["holders"][0], &lock["stacks"][0]);
        assert_eq!(innermost(&profile, culprit)["line"], line_of(ANSWERS, "the culprit's line"));
        assert_eq!(innermost(&profile, victim)["function"], "pass");
        assert!(
            (89 * MILLISECOND..=number(&lock["wait_ns"])).contains(&number(&culprit["wait_ns"]))
        );
        done.exits(0, "was caused in:\n     slow_holder (answers.c:");
    }
}

#[test]
fn locks_are_grouped_by_where_they_were_made_and_named_past_their_wrapper() {
    let (done, profile) = profile("./answers groups");
    let counts = |name| {
        ["locks", "acquisitions", "contended"].map(|key| number(&named(&profile, name)[key]))
    };
    assert_eq!(counts("made in open_cache (answers.c:"), [3, 6, 3]);
    assert_eq!(counts("made in open_session (answers.c:"), [100_000, 100_000, 0]);
    assert_eq!(mutexes(&profile).len(), 2, "{done:?}");
}

#[test]
fn threads_that_are_parked_on_mutexes_are_not_contention() {
    for scene in ["parked-pool", "parked-loop"] {
        let (done, profile) = sampled(scene, has_run_a_while);
        assert_eq!(
            (&profile["verdict"], &profile["wait_ns"]),
            (&json!("not-the-problem"), &json!(0)),
            "{done:?}"
        );
        assert!(number(&named(&profile, "gates")["parked_ns"]) > 0);
        done.exits(0, "parked on mutexes");
    }
}

#[test]
fn condition_variables_are_ranked_by_their_hand_offs_and_not_by_idle_time() {
    let (done, profile) = profile("./answers hand-offs");
    let [busy, idle] = [0, 1].map(|rank| &profile["signals"][rank]);
    assert_eq!([&busy["name"], &idle["name"]], ["turn_changed", "never_signalled"]);
    assert!((399..=400).contains(&number(&busy["hand_offs"])), "{done:?}");
    assert!((1..=number(&busy["wait_ns"])).contains(&number(&busy["delay_ns"])));
    assert_eq!([&idle["hand_offs"], &idle["delay_ns"]], [0, 0]);
}

#[test]
fn sleeps_on_bare_futexes_are_counted_and_joins_are_not() {
    let has_run = |profile: &Value| number(&profile["other_futex_ns"]) > 200 * MILLISECOND;
    let (done, profile) = sampled("futex", has_run);
    done.exits(0, "100% of the blocking").exits(0, "sleep_until_enough (answers.c:");
    assert_eq!(profile["verdict"], "nothing-measured");
    assert_eq!(sampled("join", |_| true).1["other_futex_ns"], 0);
}

#[test]
fn a_program_that_escapes_the_profiler_is_not_called_free_of_contention() {
    let sandbox = with_scenes();
    sandbox.compile("profile/scenes", "static", &["-static"]);
    let mut escapes =
        vec![("env -i ./scenes reuse", "scenes"), ("sh -c 'exec ./static reuse'", "static")];
    if is_root() {
        escapes.push(("setpriv --reuid=65534 ./scenes reuse", "scenes"));
    } else {
        locks_c_tests::skip("profile-of-another-user", "only root can change its user");
    }
    for (command, name) in escapes {
        let done = sandbox.shell(&format!("$LOCKS profile --json saved -- {command}"));
        assert!(!done.exits(0, "was not measured").stderr.contains("will not help"));
        assert_eq!(
            [&saved(&sandbox)["verdict"], &saved(&sandbox)["unmeasured"][0]["name"]],
            ["nothing-measured", name]
        );
    }
    sandbox
        .shell("$LOCKS profile --json saved sh -c 'env ./scenes reuse; (exit); exec true'")
        .exits(0, "");
    assert_eq!(saved(&sandbox)["unmeasured"], json!([]));
}

#[test]
fn what_is_left_to_glibc_is_not_called_free_of_contention() {
    for (setting, kind) in [("LOCKS_LOCK=off", "mutex"), ("LOCKS_REPLACE=mutex,sem", "rwlock")] {
        let (done, profile) = profile(&format!("env {setting} ./scenes reuse"));
        assert_eq!([&profile["verdict"], &profile["left_out"][0]], ["nothing-measured", kind]);
        done.exits(0, "were left to glibc");
    }
}

#[test]
fn a_worker_that_sleeps_on_a_semaphore_that_it_also_posts_is_idle() {
    let (done, profile) = profile("./answers idle-pool");
    assert_eq!(
        (&profile["verdict"], &profile["wait_ns"]),
        (&json!("not-the-problem"), &json!(0)),
        "{done:?}"
    );
    assert!(number(&profile["signals"][0]["wait_ns"]) > 150 * MILLISECOND);
}

#[test]
fn fail_on_gives_a_status_for_a_run_and_for_its_saved_profile() {
    let sandbox = with_scenes();
    for (words, status) in
        [("./scenes deadlock", 3), ("./scenes reuse", 0), ("env LOCKS_LOCK=off ./scenes reuse", 4)]
    {
        saving(&sandbox, &format!("--fail-on contention {words}")).done().exits(status, "");
        sandbox.locks("report saved --fail-on held-too-long").done().exits(status, "");
        sandbox.locks("report saved").done().ok();
    }
    saving(&sandbox, "--fail-on contention ./scenes deadlock _exit").done().exits(7, "");
    sandbox.locks("report saved --fail-on cycle").done().exits(4, "cannot rule out a cycle");
}

#[test]
fn a_daemon_that_still_runs_has_its_cpu_time_counted() {
    let sandbox = with("answers");
    saving(&sandbox, "--no-wait ./answers daemon").done().exits(0, "still running");
    assert!(number(&saved(&sandbox)["cpu_ns"]) >= 150 * MILLISECOND);
}

#[test]
fn stacks_are_walked_while_another_thread_has_the_loaders_lock() {
    profile("./answers loader")
        .0
        .exits(0, "made in loader (answers.c:")
        .exits(0, "lock_in_callback");
}

#[test]
fn a_recording_that_the_program_overwrote_is_refused() {
    let sandbox = with("answers");
    for scene in ["scribble", "scribble-tables"] {
        fs::write(sandbox.path("saved"), "earlier").unwrap();
        saving(&sandbox, &format!("./answers {scene}")).done().exits(125, "the program overwrote");
        assert_eq!(read(&sandbox, "saved"), "earlier");
    }
}
