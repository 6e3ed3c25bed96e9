//! `locks status` and sampling on Python, Java and Rust servers on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::process::Command;
use std::sync::mpsc;
use std::time::Duration;
use std::{env, fs, thread};

use super::sampling::{hottest, innermost};
use super::{Scene, items};
use crate::support::{Finish, LOCKS, Sandbox};

const SOURCES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/programs/status");
const WATCH: &str = "--stuck-for 500ms";

struct Server<'a> {
    scene: Scene<'a>,
    port: u16,
    clients: Vec<TcpStream>,
}

impl<'a> Server<'a> {
    /// Starts it, and checks that it passes the health check while it is idle.
    fn start(sandbox: &'a Sandbox, mut command: Command) -> Self {
        let mut scene = Scene::start(sandbox, &mut command);
        let (stdout, (send, receive)) = (scene.child.stdout.take().unwrap(), mpsc::channel());
        thread::spawn(move || send.send(BufReader::new(stdout).lines().next()));
        let line = receive.recv_timeout(Duration::from_secs(100)).unwrap().unwrap().unwrap();
        let text = scene.ends_with(WATCH, 0, "no thread stuck");
        assert!(text.lines().count() < 12, "{text}");
        Server { scene, port: line.parse().unwrap(), clients: Vec::new() }
    }

    fn ask(&mut self, requests: &[&str]) {
        for request in requests {
            let mut client = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
            client.set_read_timeout(Some(Duration::from_secs(100))).unwrap();
            client.write_all(format!("{request}\n").as_bytes()).unwrap();
            if request.starts_with("read") {
                assert_eq!(BufReader::new(&client).lines().next().unwrap().unwrap(), "held");
            }
            self.clients.push(client);
        }
    }

    /// Lets the holder that reads from its client go on.
    fn hang_up(&mut self) {
        self.clients.clear();
        self.scene.ends_with(WATCH, 0, "no thread stuck");
    }
}

/// The programs that the variable names, or else the usual one. None if that is not installed.
fn installed(sandbox: &Sandbox, variable: &str, usual: &str) -> Vec<String> {
    if let Ok(programs) = env::var(variable) {
        return programs.split(':').map(String::from).collect();
    } else if !sandbox.shell(&format!("command -v {usual}")).status.success() {
        locks_c_tests::skip(&format!("status-of-{usual}"), "it is not installed");
        return Vec::new();
    }
    vec![usual.into()]
}

/// Each program on glibc, and the first on the preload as well.
fn ways_to_run(programs: &[String]) -> Vec<Vec<String>> {
    let preloaded = programs.first().map(|first| vec![LOCKS.into(), "run".into(), first.clone()]);
    programs.iter().map(|program| vec![program.clone()]).chain(preloaded).collect()
}

fn command(sandbox: &Sandbox, way: &[String], arguments: &[&str]) -> Command {
    eprintln!("{way:?} {arguments:?}");
    let mut command = sandbox.command(&way[0]);
    command.args(&way[1..]).args(arguments);
    command
}

#[test]
fn pythons_hangs_are_shown_with_its_own_frames() {
    let (sandbox, script) = (Sandbox::new(), format!("{SOURCES}/server.py"));
    let source = fs::read_to_string(&script).unwrap();
    let line = source.lines().position(|line| line.ends_with("# the line that waits")).unwrap() + 1;
    let place = format!("take_both (server.py:{line})");
    for way in ways_to_run(&installed(&sandbox, "LOCKS_TEST_PYTHONS", "python3")) {
        let alone = Scene::start(&sandbox, &mut command(&sandbox, &way, &[&script, "cross"]));
        assert!(alone.ends_with("", 3, "no thread is left").contains(&place));

        let mut server = Server::start(&sandbox, command(&sandbox, &way, &[&script]));
        server.ask(&["read_from_client", "débit", "débit"]);
        let text = server.scene.ends_with(WATCH, 5, "2 threads wait for the Python lock");
        let (waiters, holders) = text.split_once("Nothing records its holder").unwrap();
        assert!(waiters.contains("débit (server.py:"), "{text}");
        assert!(holders.lines().nth(2).unwrap().contains("read_from_client (server.py:"), "{text}");
        server.hang_up();
        server.ask(&["cross"]);
        server.scene.ends_with(WATCH, 5, &place);
        server.ask(&["cross_recursive"]);
        server.scene.ends_with("", 3, "Deadlock of 2 threads\n");
        server.ask(&["cross_with_the_gil"]);
        server.scene.ends_with("", 3, "waits for the GIL, held by thread");
    }
}

#[test]
fn pythons_locks_and_its_gil_are_sampled() {
    let (sandbox, script) = (Sandbox::new(), format!("{SOURCES}/server.py"));
    for way in ways_to_run(&installed(&sandbox, "LOCKS_TEST_PYTHONS", "python3")) {
        let mut server = Server::start(&sandbox, command(&sandbox, &way, &[&script]));
        assert_eq!(server.scene.verdict(), "not-the-problem");
        server.ask(&["hot"; 4]);
        let profile = server.scene.sample();
        assert_eq!(innermost(&profile, &hottest(&profile, "python-lock")["stacks"]), "hot");
        server.scene.status("--stuck-for 1s").ok();

        server = Server::start(&sandbox, command(&sandbox, &way, &[&script]));
        server.ask(&["burn"; 4]);
        let profile = server.scene.sample();
        assert_eq!(innermost(&profile, &hottest(&profile, "gil")["holders"]), "burn");
        server.scene.status("--stuck-for 1s").ok();
    }
}

#[test]
fn javas_monitors_and_parks_are_known_with_their_owners() {
    let sandbox = Sandbox::new();
    let javas = installed(&sandbox, "LOCKS_TEST_JAVAS", "java");
    if javas.is_empty() || installed(&sandbox, "", "javac").is_empty() {
        return;
    }
    let source = format!("{SOURCES}/Server.java");
    sandbox.command("javac").args(["--release", "11", "-d", ".", &source]).done().exits(0, "");
    for way in ways_to_run(&javas) {
        let start = || Server::start(&sandbox, command(&sandbox, &way, &["Server"]));
        let mut server = start();
        server.ask(&["read", "debit", "debit"]);
        let text =
            server.scene.ends_with(WATCH, 5, "2 threads wait for the monitor of a Server$Ledger");
        assert!(text.contains("(read) sleeps in") && text.contains("jstack -l"), "{text}");
        assert!(text.lines().count() < 20, "{text}");
        server.hang_up();
        server.ask(&["pay", "book"]);
        let text = server.scene.ends_with("", 3, "Deadlock of 2 threads\n");
        assert!(
            text.contains("(pay) waits for a java.util.concurrent.locks.ReentrantLock"),
            "{text}"
        );

        let mut server = start();
        assert_eq!(server.scene.verdict(), "not-the-problem");
        server.ask(&["hot"; 3]);
        assert_eq!(hottest(&server.scene.sample(), "monitor")["name"], "Server$Ledger");
        server.ask(&["hot_park"; 8]);
        hottest(&server.scene.sample(), "park");
    }
}

#[test]
fn rusts_own_locks_are_told_from_its_idle_waits_even_without_symbols() {
    if !cfg!(target_arch = "x86_64") {
        return locks_c_tests::skip("status-of-rust", "stacks are unwound on x86-64 only");
    }
    let sandbox = Sandbox::new();
    // Cargo's own compiler, and not the one that the sandbox's folder would select.
    let mut rustc = Command::new("rustc");
    rustc.args(["--edition=2024", "-O", &format!("{SOURCES}/server.rs"), "-o"]);
    rustc.arg(sandbox.path("server")).done().ok();
    sandbox.shell("strip server -o stripped").ok();
    for way in ways_to_run(&["./server".into(), "./stripped".into()]) {
        let has_names = way.last().unwrap() == "./server";
        let alone = Scene::start(&sandbox, &mut command(&sandbox, &way, &["cross"]));
        let text = alone.ends_with("", 3, "Deadlock of 2 threads: no thread is left");
        assert_eq!(
            text.contains("server::pay") && text.contains("server::book"),
            has_names,
            "{text}"
        );

        let mut server = Server::start(&sandbox, command(&sandbox, &way, &[]));
        server.ask(&["read_from_client", "debit", "debit"]);
        let text = server.scene.ends_with(WATCH, 5, "Stuck for 500ms: 2 threads wait on the futex");
        assert_eq!(text.contains("server::read_from_client"), has_names, "{text}");
        server.hang_up();
        server.ask(&["hot"; 4]);
        let profile = server.scene.sample();
        let lock = hottest(&profile, "futex");
        assert_eq!(items(&profile["mutexes"]).len(), 1, "{profile:#}");
        assert_eq!(innermost(&profile, &lock["stacks"]) == "server::hot", has_names);
        server.scene.status("--stuck-for 1s").ok();
    }
}
