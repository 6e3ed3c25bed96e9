//! `locks profile`, `locks report` and `locks top`: which locks a program waits for, and where.
//!
//! A [`Watch`] makes a [`Profile`] of a program that we start, or of a [`window`] on one that is
//! running. The reports are made from nothing else.

mod destination;
mod failure;
pub mod top;
mod window;

use std::io::{self, Write};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, ensure};
use locks_catalog::Name;
use locks_launch::attend::{self, Attendant};
use locks_launch::{OWN_ERROR, Program};
use locks_profile_analysis::report::{html, pprof, text};
use locks_profile_analysis::{Options, Profile, Symbolizer, Watch};

use self::destination::Destination;
use self::failure::FailOn;
use self::window::Window;
use crate::run::{Choice, Words, warn_if_out_of_reach};
use crate::{arguments, carried, output};

const DEFAULT_WINDOW: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
#[command(mut_arg("words", |words| words.required(false).required_unless_present("pid")))]
#[command(override_usage = "locks profile [OPTIONS] -- <PROGRAM>...\n       \
    locks profile [OPTIONS] --pid <PID> [--duration <TIME>]")]
#[command(
    after_help = "With a PROGRAM, the report goes to stderr when that and its children have \
    ended, and the exit status is as for `locks run`. With --pid it goes to stdout."
)]
pub struct Args {
    /// Watch this process: by its recording if `locks run --profile` started it, or else by samples
    #[arg(long, value_name = "PID", conflicts_with_all = ["words", "seats", "no_wait", "no_stacks"])]
    pid: Option<u32>,
    /// How long to watch it; Ctrl-C reports at once [default: 10s]
    #[arg(long, value_name = "TIME", value_parser = arguments::duration, conflicts_with = "words")]
    duration: Option<Duration>,
    /// Look for locks that are taken in orders that could deadlock
    #[arg(long)]
    lock_order: bool,
    #[command(flatten)]
    choice: Choice,
    #[command(flatten)]
    views: Views,
    /// Save the profile, for `locks report` and for other programs
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Report when the program ends, even if children of it live on
    #[arg(long)]
    no_wait: bool,
    /// Walk no stacks
    #[arg(long)]
    no_stacks: bool,
    #[command(flatten)]
    program: Option<Words>,
}

#[derive(clap::Args)]
pub struct ReportArgs {
    /// A file that `locks profile --json` wrote
    #[arg(value_name = "FILE")]
    saved: PathBuf,
    #[command(flatten)]
    views: Views,
}

#[derive(clap::Args)]
struct Views {
    /// Write the text report to this file
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write a page with sortable tables and flame graphs
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write a profile that pprof opens
    #[arg(long, value_name = "FILE")]
    pprof: Option<PathBuf>,
    /// Show this many locks in the text report, and this many stacks for each
    #[arg(long, value_name = "N", default_value_t = 5)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    top: u32,
    #[command(flatten)]
    debug: DebugFiles,
    #[command(flatten)]
    fail_on: FailOn,
}

#[derive(clap::Args)]
struct DebugFiles {
    /// Look for debug files here too; may be repeated
    #[arg(long, value_name = "FOLDER", value_parser = folder)]
    debug_dir: Vec<PathBuf>,
}

fn folder(text: &str) -> Result<PathBuf, &'static str> {
    Some(PathBuf::from(text)).filter(|path| path.is_dir()).ok_or("there is no such folder")
}

impl DebugFiles {
    fn symbolizer(&self) -> Symbolizer {
        Symbolizer::new(&self.debug_dir)
    }
}

/// The files that were asked for, open.
struct Outputs {
    files: [Option<Destination>; 4],
    top: usize,
    /// The profile is in a file already.
    is_saved: bool,
}

impl Outputs {
    fn open(views: &Views, json: &Option<PathBuf>, input: Option<&Path>) -> Result<Outputs> {
        let files = Destination::open_all([json, &views.html, &views.pprof, &views.output], input)?;
        Ok(Outputs { files, top: views.top as usize, is_saved: input.is_some() })
    }

    /// Writes every file, and the text to `stream` unless a file has it. One failure does not cost
    /// the other outputs.
    fn publish(self, profile: &Profile, stream: impl FnOnce(&str) -> Result<()>) -> bool {
        // SAFETY: ignoring a signal runs no code. Under `ulimit -f` a write is to fail, not to kill.
        unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
        let [json_file, html_file, pprof_file, text_file] = self.files;
        let text = text::render(profile, self.top);
        let files = [
            json_file.map(|file| file.write(profile.to_json().as_bytes())),
            html_file.map(|file| file.write(html::render(profile).as_bytes())),
            pprof_file.map(|file| file.write(&pprof::render(profile))),
            text_file.map(|file| file.write(text.as_bytes())),
        ];
        let is_saved = self.is_saved || matches!(files[0], Some(Ok(())));
        let is_lost = !is_saved && files[..3].iter().flatten().any(Result::is_err);
        let shown = (!matches!(files[3], Some(Ok(())))).then(|| stream(&text));
        let errors = files.into_iter().chain([shown]).flatten().filter_map(Result::err);
        let published = errors.map(|error| output::tell(format_args!("{error:#}"))).count() == 0;
        if let Some(path) = is_lost.then(|| destination::rescue(&profile.to_json())).flatten() {
            output::tell(format_args!(
                "the profile is saved as {}, for `locks report`",
                path.display()
            ));
        }
        published
    }
}

impl Args {
    fn options(&self) -> Options {
        Options {
            lock_order: self.lock_order || self.views.fail_on.needs_lock_order(),
            stacks: !self.no_stacks,
            symbolizer: self.views.debug.symbolizer(),
        }
    }
}

struct Watching(Watch);

impl Attendant for Watching {
    const INTERVAL: Duration = Watch::INTERVAL;

    fn look(&mut self) {
        self.0.look();
    }

    fn note_end(&mut self, pid: u32) {
        self.0.note_end(pid);
    }

    fn note_survivors(&mut self) {
        output::tell("the program has ended; waiting for its children (Ctrl-C reports at once)");
    }
}

pub fn main(args: Args) -> Result<ExitCode> {
    let outputs = Outputs::open(&args.views, &args.json, None)?;
    match (&args.program, args.pid) {
        (Some(words), _) => profile_program(&args, &words.program(), outputs),
        (None, pid) => profile_process(&args, pid.expect("clap asks for one of them"), outputs),
    }
}

fn profile_program(args: &Args, program: &Program, outputs: Outputs) -> Result<ExitCode> {
    let (mut command, bystanders, options) =
        (program.command(), attend::children(), args.options());
    let watch = if args.choice.lock.is_some() {
        warn_if_out_of_reach(program);
        Watch::of_command(&mut command, bystanders.clone(), options)?
    } else {
        ensure!(
            !options.lock_order,
            "--lock-order needs the preload, which the lock `glibc` turns off"
        );
        Watch::sampling_children(bystanders.clone(), options.symbolizer)
    };
    let library = if watch.is_recorded() { &carried::PROFILE } else { &carried::PRELOAD };
    args.choice.apply(library, &mut command)?;

    let mut watching = Watching(watch);
    let run = attend::run(program, command, &mut watching, &bystanders, !args.no_wait)?;
    let Watching(mut watch) = watching;
    let profile = watch.profile(Profile {
        command: program.words().iter().map(|word| word.to_string_lossy().into()).collect(),
        lock: arguments::label(args.choice.lock).into(),
        exit_code: run.status.code(),
        signal: run.status.signal(),
        children_still_running: run.survivors,
        cpu_ns: run.cpu.as_nanos() as u64,
        ..Profile::default()
    });
    watch.warnings().iter().for_each(output::warn);
    drop(watch);
    // As with every message, there is nowhere to complain of a broken stderr.
    let to_stderr = |text: &str| io::stderr().write_all(text.as_bytes()).or(Ok(()));
    let profile =
        profile.inspect_err(|error| output::tell(format_args!("there is no report: {error}")));
    Ok(match profile.ok().filter(|profile| outputs.publish(profile, to_stderr)) {
        _ if !run.status.success() => attend::end_as(run.status),
        Some(profile) => args.views.fail_on.status(&profile),
        None => OWN_ERROR.into(),
    })
}

fn profile_process(args: &Args, pid: u32, outputs: Outputs) -> Result<ExitCode> {
    ensure!(
        args.choice.lock == Some(Name::DEFAULT) || std::env::var_os("LOCKS_LOCK").is_some(),
        "a running process keeps its lock, so --lock cannot be used with --pid"
    );
    let mut window = Window::open(pid, args.options())?;
    window.watch_for(args.duration.unwrap_or(DEFAULT_WINDOW));
    let profile = window.profile()?;
    window.close();
    Ok(if outputs.publish(&profile, output::print) {
        args.views.fail_on.status(&profile)
    } else {
        OWN_ERROR.into()
    })
}

pub fn report(ReportArgs { saved, views }: ReportArgs) -> Result<ExitCode> {
    let mut profile = Profile::load(&saved)?;
    let outputs = Outputs::open(&views, &None, Some(&saved))?;
    views.debug.symbolizer().improve(&mut profile);
    Ok(if outputs.publish(&profile, output::print) {
        views.fail_on.status(&profile)
    } else {
        ExitCode::FAILURE
    })
}
