//! A server that lives for one measurement, and the commands that run beside it.

use std::io;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::Receiver;
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::family::Family;
use super::{Run, collect, drain, in_own_session, interrupted, run_until, with_last_words};

const PAUSE: Duration = Duration::from_millis(25);
/// How long a server gets to stop once the user has asked us to.
const HURRIED_GRACE: Duration = Duration::from_secs(2);

/// A running server, which is stopped when this is dropped.
///
/// What goes wrong with it is told as a predicate: "was not ready after 60 s".
pub struct Server {
    first_process: Child,
    family: Family,
    /// Both its streams, since servers log to either.
    log: Option<Receiver<Vec<u8>>>,
    /// The time between SIGTERM and SIGKILL.
    grace: Duration,
}

impl Server {
    /// Starts `command`, which will get `grace` to stop.
    pub fn start(mut command: Command, grace: Duration) -> io::Result<Self> {
        let (reader, writer) = io::pipe()?;
        command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer);
        let family = Family::adopt();
        let first_process = in_own_session(&mut command).spawn()?;
        Ok(Server { first_process, family, log: Some(drain(reader)), grace })
    }

    /// Repeats a command of `probe` until it succeeds, for at most `limit`.
    pub fn await_ready(
        &mut self,
        probe: impl Fn() -> Command,
        limit: Duration,
    ) -> io::Result<Result<(), String>> {
        let start = Instant::now();
        let mut last_answer = None;
        loop {
            let run = self.beside(&mut probe(), limit.saturating_sub(start.elapsed()))?;
            if let Some(how) = self.ending("before it was ready") {
                return Ok(Err(how));
            }
            let Some(answer) = run.failure() else { return Ok(Ok(())) };
            if interrupted() || start.elapsed() >= limit {
                // The limit may have cut this last try short, which says nothing.
                let (seconds, answer) = (limit.as_secs_f64(), last_answer.unwrap_or(answer));
                return Ok(Err(format!("was not ready after {seconds:.1} s; --ready {answer}")));
            }
            last_answer = Some(answer);
            sleep(PAUSE);
        }
    }

    /// Runs `load` for at most `limit`. The CPU time of the result is the server's.
    pub fn measure(
        &mut self,
        load: &mut Command,
        limit: Duration,
    ) -> io::Result<Result<Run, String>> {
        let before = self.family.cpu_time();
        let run = self.beside(load, limit)?;
        let cpu = self.family.cpu_time().saturating_sub(before);
        let load_failure = || run.failure().map(|how| format!("got a load that {how}"));
        Ok(self.ending("under the load").or_else(load_failure).map_or(Ok(Run { cpu, ..run }), Err))
    }

    /// Runs `command`, but no longer than the server. Orphans stay, as one may be the server.
    fn beside(&mut self, command: &mut Command, limit: Duration) -> io::Result<Run> {
        run_until(command, limit, || self.status().is_some_and(|it| !it.success()), || ())
    }

    fn status(&mut self) -> Option<ExitStatus> {
        self.first_process.try_wait().ok().flatten()
    }

    /// How the server ended, if it has. A daemon's first process succeeds, and leaves another.
    fn ending(&mut self, when: &str) -> Option<String> {
        let how = match self.status()? {
            status if !status.success() => format!("failed {when} with {status}"),
            _ if self.family.is_alive() => return None,
            _ => format!("ended {when}"),
        };
        self.stop();
        Some(with_last_words(how, &collect(self.log.take())))
    }

    /// A database that was killed outright would start the next run with a recovery.
    fn stop(&mut self) {
        self.family.terminate();
        let start = Instant::now();
        let grace = || if interrupted() { self.grace.min(HURRIED_GRACE) } else { self.grace };
        while self.family.is_alive() && start.elapsed() < grace() {
            sleep(PAUSE);
        }
        self.family.kill();
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop();
    }
}
