//! The profiler never breaks what it watches.

use super::*;
use crate::support::{LOCKS, is_root};

/// Runs `script`, which must work and must get no all-clear, and gives the profile.
#[track_caller]
fn works(sandbox: &Sandbox, script: &str) -> Value {
    let done = sandbox.shell(script).exits(0, "");
    let profile = saved(sandbox);
    assert!(
        done.stdout == "done\n" && profile["verdict"] != "not-the-problem",
        "{script}: {done:?}"
    );
    profile
}

fn is_recorded(profile: &Value) -> bool {
    mutexes(profile).iter().any(|lock| lock["name"] == "hot" && lock["acquisitions"] == 2)
}

#[test]
fn a_program_can_lock_all_its_memory() {
    let sandbox = with("limits");
    sandbox.executable("locks", &fs::read(LOCKS).unwrap());
    crate::support::set_mode(&sandbox.path(""), 0o1777);
    // Root may lock any amount, but should not have the recording made resident either.
    let users = ["", "setpriv --reuid=4323 --regid=4323 --clear-groups"];
    if !is_root() {
        locks_c_tests::skip("mlockall-as-root", "it takes root");
    }
    for user in &users[..=usize::from(is_root())] {
        for scene in ["mlockall", "threaded-mlockall"] {
            let script =
                format!("rm -f saved; {user} ./locks profile --json saved ./limits {scene}");
            assert!(is_recorded(&works(&sandbox, &script)));
        }
    }
}

#[test]
fn a_limit_on_the_address_space_is_all_the_programs() {
    let sandbox = with("limits");
    let run = |words| works(&sandbox, &format!("$LOCKS profile --json saved {words}"));
    assert_eq!(run("./limits addresses")["unmeasured"][0]["name"], "limits");
    assert!(is_recorded(&run("./limits threaded-addresses")));
    run("sh -c 'ulimit -v 40000; exec ./limits none'");
    assert!(is_recorded(&run("sh -c 'ulimit -v 8000000; exec ./limits none'")));
    let outside = works(&sandbox, "ulimit -v 100000; $LOCKS profile --json saved ./limits none");
    assert!(outside["samples"].is_u64());
    assert_eq!(
        sandbox.shell("ulimit -v 100000; $LOCKS run --profile ./limits addresses").ok(),
        "done\n"
    );
}

#[test]
fn a_seccomp_filter_meets_no_call_of_the_profilers() {
    let sandbox = with("limits");
    let run = |words| works(&sandbox, &format!("$LOCKS profile --json saved ./limits {words}"));
    assert!(is_recorded(&run("filter")) && is_recorded(&run("filter-fork")));
    assert_eq!(run("filter ./limits none")["unmeasured"][0]["name"], "limits");
    assert_eq!(sandbox.shell("$LOCKS run --profile ./limits filter ./limits none").ok(), "done\n");
}
