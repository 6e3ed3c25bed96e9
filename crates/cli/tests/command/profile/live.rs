//! Windows on a program that is running: `locks run --profile`, `profile --pid` and `top`.

use std::io::{Read, Write};
use std::process::{Child, Stdio};

use super::*;
use crate::support::{LOCKS, is_root};

struct Server {
    sandbox: Sandbox,
    child: Child,
}

impl Server {
    fn start(how: &str, scene: &str) -> Server {
        let sandbox = with("server");
        let child = sandbox.locks(&format!("run {how} ./server {scene}")).spawn().unwrap();
        wait_until(|| sandbox.path("ready").exists());
        Server { sandbox, child }
    }

    fn locks(&self, arguments: &str) -> Command {
        self.sandbox.locks(&arguments.replace("PID", &self.child.id().to_string()))
    }

    /// Opens windows until one has what a busy machine may not have run in the first.
    fn window(&self, flags: &str, has_it: impl Fn(&Value) -> bool) -> Value {
        wait_until(|| {
            let text = self
                .locks(&format!("profile --pid PID --duration 300ms --json saved {flags}"))
                .done()
                .ok();
            assert!(text.contains("was watched for"), "{text}");
            has_it(&saved(&self.sandbox))
        });
        saved(&self.sandbox)
    }

    /// The mode in the recording's header.
    fn mode(&self) -> u32 {
        use std::os::unix::fs::FileExt;
        let maps = fs::read_to_string(format!("/proc/{}/maps", self.child.id())).unwrap();
        let start =
            maps.lines().find(|line| line.contains("SYSV")).unwrap().split('-').next().unwrap();
        let (memory, mut word) =
            (fs::File::open(format!("/proc/{}/mem", self.child.id())).unwrap(), [0; 4]);
        memory.read_exact_at(&mut word, u64::from_str_radix(start, 16).unwrap() + 8).unwrap();
        u32::from_ne_bytes(word)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn has_waits(profile: &Value) -> bool {
    profile["mutexes"][0]["contended"].as_u64() > Some(10)
}

#[test]
fn each_window_shows_its_own_time_and_no_other() {
    for (scene, lock) in [("busy", "adaptive"), ("forks", "mcs"), ("sandbox", "adaptive")] {
        let mut server = Server::start(&format!("--profile --lock {lock}"), scene);
        for _ in 0..2 {
            let profile = server.window("", has_waits);
            let [table] = mutexes(&profile) else { panic!("{profile}") };
            assert!(table["name"].as_str().unwrap().starts_with("made in make_table (server.c:"));
            assert_eq!(innermost(&profile, &table["holders"][0])["function"], "compact");
            assert_eq!(
                (&profile["pid"], &profile["lock"]),
                (&json!(server.child.id()), &json!(lock))
            );
            // The one thread takes it every 3.5 ms at most, and the other every 0.2 ms.
            let wall = number(&profile["wall_ns"]);
            assert!(number(&table["acquisitions"]) <= wall / 180_000, "{profile}");
            assert!(
                number(&table["wait_ns"]) <= 2 * wall && number(&profile["thread_ns"]) <= 5 * wall
            );
            assert_eq!(server.mode(), 0);
        }
        assert!(server.child.try_wait().unwrap().is_none());
    }
}

#[test]
fn a_window_shows_the_waits_that_began_before_it() {
    let server = Server::start("--profile", "stuck");
    let is_stuck = |profile: &Value| {
        sum(&profile["mutexes"], "failed_waits") == 2 && mutexes(profile).len() == 2
    };
    let profile = server.window("", is_stuck);
    assert_eq!(profile["verdict"], "held-too-long");
    for (lock, waiter) in [("left", "right_then_left"), ("right", "left_then_right")] {
        let lock = named(&profile, lock);
        assert_eq!(
            profile["frames"][number(&lock["stacks"][0]["frames"][1]) as usize]["function"],
            waiter
        );
        assert!(number(&lock["wait_ns"]) <= number(&profile["wall_ns"]) + MILLISECOND);
    }
}

#[test]
fn recording_outlasts_one_reader_of_two_and_stops_after_one_that_was_killed() {
    let server = Server::start("--profile", "busy");
    let mut other = server.locks("profile --pid PID --duration 1h").spawn().unwrap();
    wait_until(|| server.mode() != 0);
    server.window("--lock-order", |profile| profile["lock_order"]["edges"] == 0);
    wait_until(|| server.mode() != 0);
    other.kill().and_then(|()| other.wait()).unwrap();
    wait_until(|| server.mode() == 0);
    server.window("", has_waits);
}

#[test]
fn a_window_ends_early_with_a_report_on_a_signal_or_when_the_process_ends() {
    let server = Server::start("--profile", "busy");
    for ends_server in [false, true] {
        let reader = server.locks("profile --pid PID --duration 1h").spawn().unwrap();
        wait_until(|| server.mode() != 0);
        signal(if ends_server { server.child.id() } else { reader.id() }, libc::SIGTERM);
        let done = reader.done().exits(0, if ends_server { "has ended" } else { "" });
        assert!(done.stdout.contains("was watched for"), "{done:?}");
    }
}

#[test]
fn a_process_that_starts_another_program_is_not_said_to_have_ended() {
    let sandbox = with("server");
    let mut shell = Command::new("sh");
    let child =
        shell.args(["-c", "read line; exec sleep 600"]).stdin(Stdio::piped()).spawn().unwrap();
    let mut server = Server { sandbox, child };
    let mut top = server.locks("top PID --interval 100ms").spawn().unwrap();
    top.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    writeln!(server.child.stdin.as_ref().unwrap()).unwrap();
    top.done().exits(0, "has started another program");
    assert!(server.child.try_wait().unwrap().is_none());
}

#[test]
fn a_process_that_does_not_record_is_sampled() {
    for (how, lock) in
        [("--lock glibc", "glibc"), ("", "adaptive"), ("--profile --replace sem", "glibc")]
    {
        let server = Server::start(how, "busy");
        let profile = server.window("", |profile| profile["mutexes"][0]["holders"][0].is_object());
        assert_eq!(
            (&profile["lock"], &profile["mutexes"][0]["sampled"]),
            (&json!(lock), &json!(true))
        );
        assert_ne!(profile["verdict"], "not-the-problem");
        let text = server.locks("report saved").done().ok();
        assert!(
            text.contains("This profile is sampled") && text.contains("compact (server.c:"),
            "{text}"
        );
        assert!(server.locks("top PID -n 1 --interval 300ms").done().ok().contains("sampled"));
    }
}

#[test]
fn a_process_that_cannot_be_watched_is_explained() {
    let plain = Server::start("", "busy");
    plain.locks("profile --pid PID --lock-order").done().exits(125, "with `locks run --profile`");
    plain.locks("top 4294967295").done().exits(1, "there is no such process");
    plain.locks("profile --pid PID true").done().exits(125, "cannot be used with");
    plain.locks("profile --pid PID --lock mcs").done().exits(125, "keeps its lock");
    plain.locks("profile --duration 1s true").done().exits(125, "cannot be used with");
    plain.locks("profile").done().exits(125, "required");
    if !is_root() {
        return locks_c_tests::skip("watch-as-another-user", "only root can change its user");
    }
    let ready = Server::start("--profile", "busy");
    ready.sandbox.executable("locks", &fs::read(LOCKS).unwrap());
    let pid = ready.child.id();
    ready
        .sandbox
        .shell(&format!("setpriv --reuid=65534 ./locks top {pid}"))
        .exits(1, "only its user or root");
    let modes =
        format!("awk '$5 == {pid} {{ print substr($3, length($3) - 2) }}' /proc/sysvipc/shm");
    assert_eq!(ready.sandbox.shell(&modes).ok(), "600\n");
}

#[test]
fn top_prints_its_tables_when_there_is_no_terminal() {
    let server = Server::start("--profile", "busy");
    wait_until(|| {
        let text = server.locks("top PID -n 2 --interval 200ms").done().ok();
        assert_eq!(text.matches("Threads spent").count(), 2, "{text}");
        text.matches("made in make_table").count() == 2
    });
}
