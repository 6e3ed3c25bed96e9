//! The exit status on each way to hang, and on what only looks like one.

use std::fs;

use super::{Scene, items, with_program};
use crate::support::{LOCKS, Sandbox, wait_until};

const WATCH: &str = "--stuck-for 500ms";

/// Runs `check` on the scene, on glibc and on the default lock.
fn on_both(sandbox: &Sandbox, arguments: &str, check: impl Fn(&Scene<'_>)) {
    for lock in ["", "adaptive"] {
        check(&Scene::under(sandbox, lock, arguments));
    }
}

#[test]
fn a_hang_in_which_no_thread_can_wake_another_is_a_deadlock() {
    let sandbox = with_program("hangs", &["-O2", "-g"]);
    on_both(&sandbox, "reader", |scene| {
        let text = scene.ends_with("", 3, "(lookup) waits for the mutex cache, held by thread");
        assert!(text.contains("(reload) waits to write-lock the rwlock config, held by readers"));
        assert!(text.contains("Deadlock of 2 threads: no thread is left"), "{text}");
    });
    for arguments in ["upgrade", "relock", "unwanted"] {
        on_both(&sandbox, arguments, |scene| drop(scene.ends_with("", 3, "no thread is left")));
    }
}

#[test]
fn what_another_thread_or_a_handler_could_end_is_no_deadlock() {
    let sandbox = with_program("hangs", &["-O2"]);
    on_both(&sandbox, "signalled", |scene| drop(scene.ends_with("", 0, "2 threads are idle, or")));
    for (arguments, wait) in [("relock bystander", "itself"), ("upgrade bystander", "by readers")] {
        on_both(&sandbox, arguments, |scene| {
            assert!(scene.ends_with("", 0, wait).contains("try --stuck-for"));
            scene.ends_with(WATCH, 5, wait);
        });
    }
}

#[test]
fn a_cycle_that_may_pass_through_a_reader_is_reported_once_it_has_lasted() {
    let sandbox = with_program("hangs", &["-O2"]);
    on_both(&sandbox, "reader bystander", |scene| {
        let text = scene.ends_with("", 5, "Stuck for 1s: 1 thread waits to write-lock");
        assert!(text.contains("Stuck for 1s: 1 thread waits for the mutex cache"), "{text}");
    });
}

/// Such a cycle is watched for a second, so the third thread nearly always ends during a watch.
#[test]
fn a_hang_that_becomes_certain_while_it_is_watched_is_a_deadlock() {
    let sandbox = with_program("hangs", &["-O2"]);
    on_both(&sandbox, "reader_and_leaver", |scene| {
        scene.ends_with("", 3, "It has 3 threads: 2 waiting for locks");
    });
}

#[test]
fn a_holder_that_has_ended_is_a_deadlock_in_any_process() {
    let sandbox = with_program("hangs", &["-O2"]);
    for arguments in ["ended bystander", "shared_died bystander", "shared_zombie"] {
        on_both(&sandbox, arguments, |scene| drop(scene.ends_with("", 3, "the holder is gone")));
    }
}

#[test]
fn a_shared_mutex_is_followed_into_the_process_that_holds_it() {
    let sandbox = with_program("hangs", &["-O2"]);
    let scene = Scene::under(&sandbox, "", "shared_alive");
    assert!(scene.ends_with("", 0, "held by thread").contains("(child) of process"));
    scene.ends_with(WATCH, 5, "sleeps in pause");

    let mut scene = Scene::under(&sandbox, "adaptive", "shared_cycle");
    scene.ends_with("", 3, "Deadlock of 2 threads\n");
    // The parent is no descendant of the child.
    scene.pid = scene.status("--json").json()["others"][0]["pid"].as_u64().unwrap() as u32;
    scene.ends_with("", 3, "Deadlock of 2 threads\n");
}

#[test]
fn a_deadlocked_descendant_fails_the_check_of_its_ancestor() {
    let sandbox = with_program("hangs", &["-O2"]);
    on_both(&sandbox, "grandchild", |scene| {
        scene.ends_with("", 3, "(pay) of process");
        assert_eq!(items(&scene.status("--json").json()["others"]).len(), 2);
    });
}

#[test]
fn holders_are_found_in_another_pid_namespace() {
    let sandbox = with_program("hangs", &["-O2"]);
    if !sandbox.shell("unshare -rpf true").status.success() {
        return locks_c_tests::skip(
            "status-in-a-namespace",
            "this system allows no user namespace",
        );
    }
    for (arguments, status, text) in [
        ("./scene grandchild", 3, "Deadlock of 2 threads\n"),
        (&format!("{LOCKS} run ./scene grandchild"), 3, "Deadlock of 2 threads\n"),
        ("./scene shared_cycle", 3, "Deadlock of 2 threads\n"),
        ("./scene shared_died", 3, "the holder is gone"),
        ("./scene shared_alive", 0, "(child) of process"),
    ] {
        let mut command = sandbox.command("unshare");
        command.args(["-rpf", "--kill-child"]).args(arguments.split(' '));
        let mut scene = Scene::start(&sandbox, &mut command);
        let children = format!("/proc/{0}/task/{0}/children", scene.pid);
        let child = || fs::read_to_string(&children).unwrap().trim().parse();
        wait_until(|| child().is_ok());
        scene.pid = child().unwrap();
        scene.ends_with("", status, text);
    }
}

#[test]
fn a_thread_is_stuck_behind_a_holder_that_never_lets_go() {
    let sandbox = with_program("hangs", &["-O2", "-g"]);
    let with_stacks = cfg!(target_arch = "x86_64");
    for (arguments, holder) in [
        ("reading", if with_stacks { "read_reply (hangs.c:" } else { "(reads) sleeps" }),
        ("polling", "(polls)"),
        ("computing", "(computes) is running"),
        ("leaked", "(event_loop)"),
    ] {
        on_both(&sandbox, arguments, |scene| {
            scene.ends_with("", 0, "1 thread waits for the mutex cache");
            let text = scene.status(WATCH).exits(5, "").stdout;
            assert!(
                text.contains("Stuck for 500ms: 1 thread waits") && text.contains(holder),
                "{text}"
            );
        });
    }
}

#[test]
fn a_thread_that_gets_its_turns_or_is_parked_is_not_stuck() {
    let sandbox = with_program("hangs", &["-O2"]);
    for (arguments, census) in
        [("convoy", "It has 7 threads"), ("parked", "It has 3 threads: 2 idle")]
    {
        on_both(&sandbox, arguments, |scene| {
            scene.ends_with("", 0, census);
            assert!(scene.status("--stuck-for 1s").ok().contains("no thread stuck for 1s"));
        });
    }
}
