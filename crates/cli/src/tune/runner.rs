//! One measured run of the program, or of a load on it, on glibc or on a lock.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use locks_launch::Preload;
use locks_launch::supervise::{self, Run, Server};

use super::Args;
use super::candidate::Candidate;
use super::metric::Metric;
use super::race::Sample;
use crate::carried;
use crate::output::warn;

pub enum Outcome {
    Measured(Sample),
    /// Says how, as a predicate: "timed out after 5 s".
    Failed(String),
    /// The budget ran out or the user interrupted, which says nothing about the lock.
    Stopped,
}

pub struct Runner<'a> {
    args: &'a Args,
    preload: Preload,
    deadline: Option<Instant>,
    /// Our stdin and its first position, if it is a file that every run can read afresh.
    input: Option<(File, u64)>,
    slowest_on_glibc: Option<Duration>,
}

impl<'a> Runner<'a> {
    pub fn new(args: &'a Args, deadline: Option<Instant>) -> Result<Self> {
        let mut stdin = File::from(io::stdin().as_fd().try_clone_to_owned()?);
        let kind = stdin.metadata()?.file_type();
        if kind.is_fifo() {
            warn("a pipe can be read only once, so the program gets no input; redirect a file");
        }
        let input = stdin.stream_position().ok().filter(|_| kind.is_file()).map(|at| (stdin, at));
        let preload = carried::preload(&carried::PRELOAD)?;
        Ok(Self { args, preload, deadline, input, slowest_on_glibc: None })
    }

    pub fn run(&mut self, candidate: Candidate) -> Result<Outcome> {
        self.prepare()?;
        if self.must_stop() {
            return Ok(Outcome::Stopped);
        }
        let mut program = self.args.words.program().command();
        candidate.apply(&self.preload, &mut program);
        let run = match self.args.ready.as_deref().zip(self.args.load.as_deref()) {
            Some((ready, load)) => self.serve(program, ready, load)?,
            None => {
                let limit = self.set_up_measuring(&mut program)?;
                let run = supervise::run(&mut program, limit);
                let run = run.map_err(|error| self.args.words.program().cannot_run(error))?;
                run.failure().map_or(Ok(run), Err)
            }
        };
        Ok(match run {
            Err(_) if self.must_stop() => Outcome::Stopped,
            Err(how) => Outcome::Failed(how),
            Ok(run) => {
                if candidate.lock.is_none() {
                    self.slowest_on_glibc = self.slowest_on_glibc.max(Some(run.wall));
                }
                self.sample(&run).map_or_else(Outcome::Failed, Outcome::Measured)
            }
        })
    }

    /// Gives the command that is measured its streams, and returns how long it may take.
    fn set_up_measuring(&mut self, command: &mut Command) -> Result<Duration> {
        command.stdin(self.rewound_input().context("cannot rewind standard input")?);
        let is_read = self.args.metric.is_some() || self.args.guard.is_some();
        command.stdout(if is_read { Stdio::piped() } else { Stdio::null() });
        let usual = self.slowest_on_glibc.map(|time| 5 * time + Duration::from_secs(5));
        Ok(self.args.timeout.or(usual).unwrap_or(Duration::MAX).min(self.time_left()))
    }

    /// Starts the server, runs the load on it, and stops it. The inner error is a predicate, as in
    /// [`Outcome::Failed`].
    fn serve(
        &mut self,
        program: Command,
        ready: &OsStr,
        load: &OsStr,
    ) -> Result<Result<Run, String>> {
        let patience = self.args.server_timeout;
        if self.slowest_on_glibc.is_none() {
            let run = supervise::run(&mut shell(ready), patience.min(self.time_left()));
            if run.context("cannot run the --ready command")?.failure().is_none() {
                warn(
                    "--ready succeeds before the server is started; if another server answers, \
                     stop it, or the load may go to that one",
                );
            }
        }
        let server = Server::start(program, patience);
        let mut server = server.map_err(|error| self.args.words.program().cannot_run(error))?;
        let waited = server.await_ready(|| shell(ready), patience.min(self.time_left()));
        if let Err(how) = waited.context("cannot run the --ready command")? {
            return Ok(Err(how));
        }
        let mut load = shell(load);
        let limit = self.set_up_measuring(&mut load)?;
        server.measure(&mut load, limit).context("cannot run the --load command")
    }

    fn sample(&self, run: &Run) -> Result<Sample, String> {
        let of_load = if self.args.load.is_some() { "got a load that " } else { "" };
        let read = |pattern: &Option<Metric>| {
            let figure = pattern.as_ref().map(|pattern| pattern.read(&run.stdout, &run.stderr));
            figure.transpose().map_err(|how| format!("{of_load}{how}"))
        };
        let (metric, guard) = (read(&self.args.metric)?, read(&self.args.guard)?);
        let wall_seconds = run.wall.as_secs_f64();
        let speed = match metric {
            Some(figure) if self.args.is_higher_better() => figure,
            figure => figure.unwrap_or(wall_seconds).recip(),
        };
        Ok(Sample { wall_seconds, cpu_seconds: run.cpu.as_secs_f64(), metric, guard, speed })
    }

    fn prepare(&self) -> Result<()> {
        let Some(script) = self.args.prepare.as_ref().filter(|_| !self.must_stop()) else {
            return Ok(());
        };
        let run = supervise::run_and_let_be(&mut shell(script), self.time_left());
        match run.context("cannot run the --prepare command")?.failure() {
            Some(how) if !self.must_stop() => bail!("the --prepare command {how}"),
            _ => Ok(()),
        }
    }

    fn rewound_input(&mut self) -> io::Result<Stdio> {
        let Some((file, start)) = &mut self.input else { return Ok(Stdio::null()) };
        file.seek(SeekFrom::Start(*start))?;
        file.try_clone().map(Stdio::from)
    }

    fn time_left(&self) -> Duration {
        self.deadline.map_or(Duration::MAX, |end| end.saturating_duration_since(Instant::now()))
    }

    fn must_stop(&self) -> bool {
        supervise::interrupted() || self.time_left().is_zero()
    }
}

/// A command that runs `script` on glibc, with no input and no output but errors.
fn shell(script: &OsStr) -> Command {
    let mut shell = Command::new("/bin/sh");
    locks_launch::remove_preload(
        shell.arg("-c").arg(script).stdin(Stdio::null()).stdout(Stdio::null()),
    );
    shell
}
