//! `locks profile --pid` on processes that were not started for it.

use std::fs;
use std::time::Duration;

use serde_json::Value;

use super::{Scene, items, with_program};
use crate::support::Finish;

impl Scene<'_> {
    /// A profile that shows what is hot.
    pub(super) fn sample(&self) -> Value {
        self.sample_of(6)
    }

    /// The verdict, from enough looks for an all-clear.
    pub(super) fn verdict(&self) -> Value {
        self.sample_of(20)["verdict"].take()
    }

    /// On a slow machine the looks take longer.
    fn sample_of(&self, looks: u64) -> Value {
        let profile_of = |seconds: u32| -> Value {
            let arguments = format!("profile --pid {} --duration {seconds} --json saved", self.pid);
            self.sandbox.locks(&arguments).done().exits(0, "");
            serde_json::from_slice(&fs::read(self.sandbox.path("saved")).unwrap()).unwrap()
        };
        let mut profiles = [1, 3, 9, 27].into_iter().map(profile_of);
        profiles.find(|profile| profile["samples"].as_u64() >= Some(looks)).expect("too few looks")
    }
}

/// The lock that was waited for the most, which must be of this kind and must sway the verdict.
#[track_caller]
pub fn hottest<'a>(profile: &'a Value, kind: &str) -> &'a Value {
    let lock = &profile["mutexes"][0];
    assert!(lock["kind"] == kind && lock["sampled"] == true, "{profile:#}");
    assert_ne!(profile["verdict"], "not-the-problem", "{profile:#}");
    lock
}

/// The function of the innermost frame of the first of `stacks`.
pub fn innermost<'a>(profile: &'a Value, stacks: &Value) -> &'a str {
    let frame = stacks[0]["frames"][0].as_u64().unwrap_or_else(|| panic!("{profile:#}"));
    profile["frames"][frame as usize]["function"].as_str().unwrap_or("-")
}

#[test]
fn a_plain_process_has_its_locks_ranked_with_who_waits_and_who_holds() {
    let sandbox = with_program("hangs", &["-O2", "-g"]);
    for lock in ["", "adaptive"] {
        let scene = Scene::under(&sandbox, lock, "convoy");
        scene.ends_with("", 0, "It has 7 threads");
        let profile = scene.sample();
        let cache = hottest(&profile, "mutex");
        assert_eq!(cache["name"], "cache");
        // Three threads wait nearly all the time, and the fourth holds.
        let waiters = cache["wait_ns"].as_f64().unwrap() / profile["wall_ns"].as_f64().unwrap();
        assert!((1.0..=4.0).contains(&waiters), "{profile:#}");
        if cfg!(target_arch = "x86_64") {
            assert_eq!(innermost(&profile, &cache["stacks"]), "quick_holder");
            assert_eq!(innermost(&profile, &cache["holders"]), "slow_holder");
        }
    }
}

#[test]
fn the_descendants_are_sampled_and_a_parked_thread_is_idle() {
    let sandbox = with_program("hangs", &["-O2"]);
    let scene = Scene::under(&sandbox, "", "grandchild");
    scene.ends_with("", 3, "Deadlock");
    let profile = scene.sample();
    assert_eq!((&profile["processes"], items(&profile["mutexes"]).len()), (&3.into(), 2));

    let scene = Scene::under(&sandbox, "", "parked");
    scene.ends_with("", 0, "2 idle");
    assert_eq!(scene.verdict(), "not-the-problem");
}

#[test]
fn running_threads_are_seen_to_spin_and_to_hold() {
    let sandbox = with_program("hangs", &["-O2", "-g"]);
    let scene = Scene::under(&sandbox, "", "computing");
    if let Err(why) = locks_process::catch_running(&[scene.pid], Duration::ZERO) {
        return locks_c_tests::skip("sampling-running-threads", &format!("no perf events: {why}"));
    }
    scene.ends_with("", 0, "compute (hangs.c:");
    let profile = scene.sample();
    assert_eq!(innermost(&profile, &hottest(&profile, "mutex")["holders"]), "compute");
    drop(scene);

    let profile = Scene::under(&sandbox, "", "spinning").sample();
    assert_eq!(innermost(&profile, &hottest(&profile, "spinlock")["stacks"]), "spins");

    let sandbox = with_program("openmp", &["-O2", "-fopenmp"]);
    let scene = Scene::start(&sandbox, sandbox.command("./scene").env("OMP_WAIT_POLICY", "active"));
    scene.ends_with("", 0, "It has 2 threads");
    assert_eq!(hottest(&scene.sample(), "openmp")["name"], "OpenMP's spinning");
}
