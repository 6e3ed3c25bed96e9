//! `locks status`, on programs whose threads wait in known ways.

mod hangs;
mod sampling;
mod servers;

use std::fs;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::support::{Done, Finish, LOCKS, Sandbox, is_root, signal, wait_until};

/// glibc, the default lock, and one of each other shape.
const LOCKS_TRIED: [&str; 5] = ["", "adaptive", "mcs", "barging:ticket", "bakery"];

/// A running program, which is killed when this is dropped.
struct Scene<'a> {
    sandbox: &'a Sandbox,
    child: Child,
    pid: u32,
}

impl<'a> Scene<'a> {
    fn start(sandbox: &'a Sandbox, command: &mut Command) -> Self {
        let child = command.spawn().unwrap();
        Scene { sandbox, pid: child.id(), child }
    }

    /// Runs `./scene` under `lock`, or on glibc if that is empty.
    fn under(sandbox: &'a Sandbox, lock: &str, arguments: &str) -> Self {
        let mut command = match lock {
            "" => sandbox.command("./scene"),
            _ => sandbox.locks(&format!("run --lock {lock} ./scene")),
        };
        Scene::start(sandbox, command.args(arguments.split(' ')))
    }

    fn status(&self, flags: &str) -> Done {
        self.sandbox.locks(&format!("status {flags} {}", self.pid)).done()
    }

    /// Looks until the text holds `part`, which must then come with this exit status.
    #[track_caller]
    fn ends_with(&self, flags: &str, status: i32, part: &str) -> String {
        let start = Instant::now();
        loop {
            let done = self.status(flags);
            // A wait that has only just begun is shown, and is not yet counted.
            if done.stdout.contains(part) && (status == 0 || !done.status.success()) {
                return done.exits(status, "").stdout;
            }
            assert!(start.elapsed() < Duration::from_secs(30), "no {part:?}:\n{}", done.stdout);
        }
    }

    /// Looks until the threads have settled so that `summary` of the JSON is `expected`.
    #[track_caller]
    fn settles(&self, summary: impl Fn(&Value) -> String, expected: &str) -> Value {
        let start = Instant::now();
        loop {
            let status = serde_json::from_str(&self.status("--json").stdout).unwrap_or(Value::Null);
            let found = summary(&status);
            if found == expected {
                return status;
            }
            let (limit, preload) = (Duration::from_secs(60), &status["preload"]);
            assert!(start.elapsed() < limit, "{preload}\n{found}\n\nis not\n\n{expected}");
        }
    }
}

impl Drop for Scene<'_> {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

/// A sandbox in which this program is `./scene`.
fn with_program(name: &str, flags: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.compile(&format!("status/{name}"), "scene", flags);
    sandbox
}

fn with_scenes(flags: &[&str]) -> Sandbox {
    with_program("scenes", flags)
}

fn items(array: &Value) -> &[Value] {
    array.as_array().map_or(&[], Vec::as_slice)
}

fn name_of<'a>(status: &'a Value, tid: &Value) -> &'a str {
    let thread = items(&status["threads"]).iter().find(|thread| thread["tid"] == *tid);
    thread.and_then(|thread| thread["name"].as_str()).unwrap_or("-")
}

fn sorted(lines: impl Iterator<Item = String>) -> String {
    let mut lines: Vec<_> = lines.collect();
    lines.sort();
    lines.join("\n")
}

/// A line for each waiting thread: its name, the kind, the variable and the holder.
fn waits(status: &Value) -> String {
    sorted(items(&status["threads"]).iter().filter_map(|thread| {
        let wait = &thread["waits_for"];
        let (name, kind) = (thread["name"].as_str()?, wait["kind"].as_str()?);
        let variable = wait["name"].as_str().unwrap_or("-");
        let holder =
            if wait["absent_holder"].is_null() { name_of(status, &wait["holder"]) } else { "gone" };
        let timed = if wait["timed"] == true { " timed" } else { "" };
        Some(format!("{name} {kind} {variable} {holder}{timed}"))
    }))
}

/// A line for each deadlock, from its first name in the alphabet, and the number of waiters.
fn deadlocks(status: &Value) -> String {
    let cycles = sorted(items(&status["deadlocks"]).iter().map(|cycle| {
        let mut names: Vec<_> = items(cycle).iter().map(|tid| name_of(status, tid)).collect();
        let first = (0..names.len()).min_by_key(|&index| names[index]).unwrap();
        names.rotate_left(first);
        names.join(" ")
    }));
    format!("{cycles}\n{} wait", waits(status).lines().filter(|it| !it.contains("barrier")).count())
}

fn preload_state(status: &Value) -> String {
    format!("{} {}", status["name"].as_str().unwrap_or("-"), status["preload"]["state"])
}

const WAITS: &str = "\
bare futex word -
behind_readers write-lock shared -
consumer semaphore slots -
idle condition work -
idle condition work -
impatient mutex accounts holder timed
joiner join - holder
on_inheriting mutex inheriting holder
on_orphan mutex orphan gone
on_recursive mutex recursive holder
on_robust mutex robust holder
on_the_heap mutex - holder
reader read-lock written holder
runner barrier start_line -
teller mutex accounts holder
teller mutex accounts holder
writer write-lock written holder";

const CYCLES: &str = "book pay\nchild rewriter parent\n9 wait";

#[test]
fn every_kind_of_wait_is_named_with_its_holder_under_every_shape_of_lock() {
    let sandbox = with_scenes(&["-O2", "-g"]);
    for lock in LOCKS_TRIED {
        let scene = Scene::under(&sandbox, lock, "waits");
        let status = scene.settles(waits, WAITS);
        let expected =
            if lock.is_empty() { json!(["absent", null]) } else { json!(["active", lock]) };
        assert_eq!(json!([status["preload"]["state"], status["preload"]["lock"]]), expected);
        scene.settles(deadlocks, "on_orphan\n16 wait");
    }
}

#[test]
fn a_wait_for_a_spin_lock_of_ours_is_named() {
    let sandbox = with_scenes(&["-O2"]);
    Scene::under(&sandbox, "adaptive", "spin").settles(waits, "spinner spin-lock latch -");
}

#[test]
fn cycles_pass_through_mutexes_writers_and_joins_but_not_deadlines() {
    let sandbox = with_scenes(&["-O2", "-g"]);
    for lock in LOCKS_TRIED {
        let scene = Scene::under(&sandbox, lock, "cycles");
        scene.settles(deadlocks, CYCLES);
        scene.status("--require-preload").exits(3, "");
    }
}

#[test]
fn the_text_shows_the_cycle_and_the_calls_however_the_program_was_built() {
    for flags in ["-O0 -g", "-O2 -g", "-O2 -g -fno-omit-frame-pointer -no-pie", "-O1 -g -static"] {
        let sandbox = with_scenes(&flags.split(' ').collect::<Vec<_>>());
        let scene = Scene::under(&sandbox, "", "cycles");
        scene.settles(deadlocks, CYCLES);
        let text = scene.status("").exits(3, "").stdout;
        assert!(text.contains("Deadlock of 3 threads") && !text.contains('\x1b'), "{text}");
        let (_, pay) = text.split_once("(pay) waits for the mutex ledger, held by").unwrap();
        if cfg!(target_arch = "x86_64") {
            let calls = pay.lines().skip(1).filter_map(|line| line.split_once(" (scenes.c:"));
            let calls: Vec<_> = calls.map(|(function, _)| function.trim()).take(2).collect();
            assert_eq!(calls, ["deposit", "pay"], "{flags}\n{text}");
        }
    }
}

#[test]
fn a_deadlock_shows_in_a_stripped_or_stopped_process_and_after_the_first_thread_has_ended() {
    let sandbox = with_scenes(&["-O2", "-s"]);
    for lock in ["", "adaptive"] {
        let mut scene = Scene::under(&sandbox, lock, "cycles leave");
        let status = scene.settles(deadlocks, CYCLES);
        signal(scene.pid, libc::SIGSTOP);
        let states = |status: &Value| {
            let threads = items(&status["threads"]).iter();
            threads.filter(|thread| thread["state"] == "stopped").count().to_string()
        };
        scene.settles(states, "9");
        signal(scene.pid, libc::SIGCONT);
        // Any thread's id names the process.
        scene.pid = status["deadlocks"][0][0].as_u64().unwrap() as u32;
        assert_eq!(scene.settles(deadlocks, CYCLES)["pid"], scene.child.id());
    }
}

#[test]
fn a_busy_program_is_never_called_deadlocked() {
    let sandbox = with_scenes(&["-O2"]);
    for lock in ["", "adaptive"] {
        let scene = Scene::under(&sandbox, lock, "busy");
        scene.settles(|status| items(&status["threads"]).len().to_string(), "5");
        (0..15).for_each(|_| drop(scene.status("").ok()));
    }
}

#[test]
fn the_preload_is_known_by_what_it_says_and_not_by_its_file() {
    let sandbox = with_scenes(&[]);
    sandbox.shell(r#""$LOCKS" generate libraries . && mv liblocks_preload.so renamed.so"#).ok();
    let mut command = sandbox.command("./scene");
    let scene = Scene::start(&sandbox, command.arg("none").env("LD_PRELOAD", "./renamed.so"));
    scene.settles(preload_state, "scenes\x1b[2J \"active\"");
    fs::remove_file(sandbox.path("renamed.so")).unwrap();
    let text = scene.status("--require-preload").ok();
    assert!(text.contains("lock adaptive.") && text.contains("renamed.so, which has"), "{text}");

    let mut command = sandbox.command("sleep");
    command.arg("300").env("LD_PRELOAD", "/absent/liblocks_preload.so");
    let scene = Scene::start(&sandbox, &mut command);
    let reason = |status: &Value| status["preload"]["reason"].is_string().to_string();
    scene.settles(reason, "true");
    assert!(scene.status("").ok().contains("not loaded: LD_PRELOAD names it"));
    scene.status("--require-preload").exits(4, "");
}

#[test]
fn what_cannot_be_inspected_gets_an_error() {
    let sandbox = with_scenes(&[]);
    sandbox.locks("status 99999999").done().exits(1, "there is no process 99999999");
    sandbox.locks("status 0").done().exits(2, "PID");
    sandbox.locks("status redis").done().exits(2, "PID");

    let ended = Scene::start(&sandbox, &mut sandbox.command("true"));
    wait_until(|| ended.status("").stderr.contains("has ended"));
}

#[test]
fn another_users_process_gets_no_all_clear_even_as_a_descendant() {
    const STRANGER: u32 = 4321;
    if !is_root() {
        return locks_c_tests::skip("status-of-another-user", "it takes root to be two users");
    }
    let sandbox = with_scenes(&[]);
    sandbox.command("install").args([LOCKS, "locks"]).done().ok();
    let as_stranger = |pid: u32| {
        let mut command = sandbox.command(sandbox.path("locks"));
        command.args(["status", &pid.to_string()]).uid(STRANGER).gid(STRANGER).done()
    };
    let scene = Scene::under(&sandbox, "", "none");
    assert_eq!(as_stranger(scene.pid).exits(1, "no right to inspect process").stdout, "");

    // The stranger may read this one, but not the child that root has left it.
    let script = format!(
        "setpriv --pdeathsig KILL sleep 100 & exec setpriv --reuid {STRANGER} --regid {STRANGER} --clear-groups ./scene none"
    );
    let scene = Scene::start(&sandbox, sandbox.command("sh").args(["-c", &script]));
    scene.ends_with("", 0, "(scenes");
    let text = as_stranger(scene.pid).exits(1, "no right to inspect process").stdout;
    assert!(text.contains("Not known\n  process") && text.contains("cannot be read"), "{text}");
}
