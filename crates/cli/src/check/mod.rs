//! `locks check`: every interleaving of a lock's own code, or of a listing.

mod room;

use std::cell::OnceCell;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};
use locks_findings::{Format, Options, Request, Subject};
use locks_listing::{Listing, Mistake};

use crate::output;

const EXIT_STATUS: &str = "\
Exit status: 0 if mutual exclusion, deadlock freedom and all that the lock claims hold, 1 for a \
violation, 2 for bad usage or a mistake in a listing, 3 if the search was inconclusive.";

#[derive(clap::Args)]
#[command(after_help = EXIT_STATUS)]
pub struct Args {
    /// A file with a listing, or a name from `locks list`, `locks list --flawed` or `locks show`,
    /// or `splitter`
    name: PathBuf,
    #[command(flatten)]
    options: Options,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Write a page that steps through the traces, and lets you be the scheduler
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Draw the state diagram, as SVG or, if the name ends in .dot or .gv, for Graphviz
    #[arg(long, value_name = "FILE")]
    graph: Option<PathBuf>,
}

pub fn main(args: Args) -> Result<ExitCode> {
    // Status 1 is a verdict here, so no error may have it.
    Ok(run(&args).unwrap_or_else(|error| {
        match error.downcast_ref::<Mistake>() {
            Some(mistake) => _ = writeln!(io::stderr(), "{mistake}"),
            None => output::tell(format_args!("{error:#}")),
        }
        ExitCode::from(2)
    }))
}

fn run(args: &Args) -> Result<ExitCode> {
    let subject = find(&args.name)?;
    args.validate(&subject)?;
    let early = Rc::new(OnceCell::new());
    let findings = args.request((!args.json).then(|| early.clone())).check(&subject)?;
    if args.json {
        output::print_json(&findings)?;
    } else {
        let text = findings.text();
        output::print(early.get().and_then(|early| text.strip_prefix(early)).unwrap_or(&text))?;
    }
    if let Some(path) = &args.html {
        write(path, &args.request(None).page(&findings)?)?;
    }
    if let Some(path) = &args.graph {
        write(path, &findings.draw(Format::of(path)?)?)?;
    }
    Ok(ExitCode::from(findings.outcome as u8))
}

/// What `typed` names. A name comes before a file, so it means the same in every folder.
fn find(typed: &Path) -> Result<Subject> {
    let text = typed.to_string_lossy();
    let shown = locks_text::printable(&text);
    if let Some(subject) = Subject::named(&text)? {
        if typed.is_file() {
            output::warn(format_args!("this is our `{shown}`; for the file, write ./{shown}"));
        }
        return Ok(subject);
    }
    if text != "-" && !typed.exists() && !text.contains(['/', '.']) {
        bail!(Subject::unknown(&text));
    }
    let text = read(typed).with_context(|| format!("cannot read {shown}"))?;
    Ok(Subject::Listing(shown.clone(), Listing::parse(&shown, &text)?))
}

/// Reads one byte more than a listing may have, so that an endless file is refused at once.
fn read(path: &Path) -> Result<String> {
    let source: Box<dyn Read> =
        if path == "-" { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut bytes = Vec::new();
    source.take(Listing::LARGEST as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.contains(&0) {
        bail!("it is not UTF-8 text; if it is UTF-16, save it again as UTF-8");
    }
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

fn write(path: &Path, contents: &str) -> Result<()> {
    fs::write(path, contents).with_context(|| format!("cannot write {}", path.display()))
}

impl Args {
    fn validate(&self, subject: &Subject) -> Result<()> {
        let identity = |path: &Path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
        for path in [&self.html, &self.graph].into_iter().flatten() {
            if subject.listing().is_some()
                && identity(path).is_some_and(|it| Some(it) == identity(&self.name))
            {
                bail!("{} is the listing itself; give the output another name", path.display());
            }
        }
        self.graph.as_deref().map(Format::of).transpose()?;
        if self.html.is_some() && self.html == self.graph {
            bail!("--html and --graph need a file each");
        }
        Ok(())
    }

    /// Its spinner is erased when it is dropped. With `early`, it prints the verdicts on safety as
    /// soon as it has them, and keeps their text there.
    fn request(&self, early: Option<Rc<OnceCell<String>>>) -> Request {
        let style = ProgressStyle::with_template("{spinner} {elapsed:>3}  {msg}");
        let spinner = ProgressBar::new_spinner()
            .with_style(style.expect("the template is well formed"))
            .with_finish(ProgressFinish::AndClear);
        if !spinner.is_hidden() {
            spinner.enable_steady_tick(Duration::from_millis(200));
        }
        let paused = spinner.clone();
        Request {
            options: self.options.clone(),
            draws: self.html.is_some() || self.graph.is_some(),
            available_memory: room::available(),
            on_safety: Rc::new(move |text| {
                if let Some(early) = &early {
                    // If this cannot be printed, nor can the rest, which says so.
                    early.get_or_init(|| {
                        _ = paused.suspend(|| output::print(&text));
                        text
                    });
                }
            }),
            progress: Rc::new(move |found| {
                spinner.set_message(format!("{} states", HumanCount(found as u64)))
            }),
        }
    }
}
