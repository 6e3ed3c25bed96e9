//! `locks top`: a running program's locks, one short window after another.

use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use crossterm::event::{self, Event, KeyCode, KeyEvent, KeyModifiers};
use crossterm::style::{Attribute, Print, SetAttribute};
use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute, queue};
use locks_profile_analysis::report::text;
use locks_profile_analysis::{Lock, Options, Profile, Watch};
use locks_text::printable;
use unicode_width::UnicodeWidthChar;

use super::DebugFiles;
use super::window::Window;
use crate::arguments;

/// The rows of each table when the output is not a terminal.
const PRINTED_ROWS: usize = 10;

#[derive(clap::Args)]
#[command(
    after_help = "Keys: Up and Down choose a row, Tab turns to the hand-offs and back, Space \
    pauses, and q quits. Without a terminal, it prints the tables after each interval."
)]
pub struct Args {
    /// The process, which is sampled unless `locks run --profile` started it
    pid: u32,
    /// The length of each window
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = arguments::duration)]
    interval: Duration,
    /// Stop after this many
    #[arg(long, short = 'n', value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    #[command(flatten)]
    debug: DebugFiles,
}

pub fn main(args: Args) -> Result<ExitCode> {
    let options = Options { lock_order: false, stacks: true, symbolizer: args.debug.symbolizer() };
    let mut window = Window::open(args.pid, options)?;
    let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
    let on_terminal = io::stdout().is_terminal() && io::stdin().is_terminal() && !is_dumb;
    let show = if on_terminal { interact } else { print };
    show(&mut window, args.interval, args.count.unwrap_or(u64::MAX))?;
    window.close();
    Ok(ExitCode::SUCCESS)
}

fn print(window: &mut Window, interval: Duration, count: u64) -> Result<()> {
    for _ in 0..count {
        let goes_on = window.watch_for(interval);
        let profile = window.profile()?;
        let tables = [text::locks(&profile, PRINTED_ROWS), text::signals(&profile, PRINTED_ROWS)];
        let tables =
            tables.into_iter().filter(|table| table.len() > 1).map(|it| it.join("\n") + "\n");
        let page = format!("{}\n{}\n", printable(&profile.summary), tables.collect::<String>());
        match io::stdout().write_all(page.as_bytes()) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => break,
            written => written.context("cannot write to standard output")?,
        }
        if !goes_on {
            break;
        }
    }
    Ok(())
}

fn interact(window: &mut Window, interval: Duration, mut count: u64) -> Result<()> {
    let _screen = Screen::take().context("cannot use the terminal")?;
    let (mut view, mut since) = (View::default(), Instant::now());
    view.draw()?;
    while window.look() {
        if since.elapsed() >= interval {
            let profile = window.profile()?;
            if count == 0 {
                break;
            }
            (since, count) = (Instant::now(), count - 1);
            view.update(profile);
        } else if event::poll(Watch::INTERVAL)? {
            if let Event::Key(key) = event::read()?
                && !view.press(key)
            {
                break;
            }
        } else {
            continue;
        }
        view.draw()?;
    }
    Ok(())
}

/// The terminal, until this is dropped.
struct Screen;

impl Screen {
    fn take() -> io::Result<Screen> {
        terminal::enable_raw_mode()?;
        let screen = Screen;
        execute!(io::stdout(), EnterAlternateScreen, cursor::Hide).map(|()| screen)
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        let _ = execute!(io::stdout(), cursor::Show, LeaveAlternateScreen);
        let _ = terminal::disable_raw_mode();
    }
}

#[derive(Default)]
struct View {
    profile: Profile,
    on_signals: bool,
    paused: bool,
    row: usize,
}

impl View {
    fn entries(&self) -> &[Lock] {
        if self.on_signals { &self.profile.signals } else { &self.profile.mutexes }
    }

    /// A row that the user has moved to stays with its lock.
    fn update(&mut self, profile: Profile) {
        if !self.paused {
            let chosen =
                self.entries().get(self.row).filter(|_| self.row != 0).map(|it| it.id.name.clone());
            self.profile = profile;
            self.row = self
                .entries()
                .iter()
                .position(|it| Some(&it.id.name) == chosen.as_ref())
                .unwrap_or(0);
        }
    }

    /// Says whether to go on.
    fn press(&mut self, key: KeyEvent) -> bool {
        match key.code {
            KeyCode::Char('q') | KeyCode::Esc => return false,
            KeyCode::Char('c') if key.modifiers == KeyModifiers::CONTROL => return false,
            KeyCode::Up | KeyCode::Char('k') => self.row = self.row.saturating_sub(1),
            KeyCode::Down | KeyCode::Char('j') if self.row + 1 < self.entries().len() => {
                self.row += 1
            }
            KeyCode::Tab => (self.on_signals, self.row) = (!self.on_signals, 0),
            KeyCode::Char(' ') => self.paused = !self.paused,
            _ => {}
        }
        true
    }

    fn lines(&self, width: usize, height: usize) -> Vec<(String, Attribute)> {
        let (profile, plain) = (&self.profile, |line| (line, Attribute::Reset));
        let Some(pid) = profile.pid else { return vec![plain("Recording...".into())] };
        let mut lines = vec![(format!("{pid}: {}", profile.command_line()), Attribute::Bold)];
        lines
            .extend(wrapped(&profile.summary, width).into_iter().chain([String::new()]).map(plain));

        let rows = (height.saturating_sub(lines.len() + 2) / 2).max(1);
        let first = (self.row + 1).saturating_sub(rows);
        let table = if self.on_signals { text::signals } else { text::locks };
        let table = table(profile, first + rows).into_iter().enumerate();
        lines.extend(table.filter(|&(n, _)| n == 0 || n > first).map(|(n, line)| match n {
            0 => (line, Attribute::Bold),
            _ if n == self.row + 1 => (line, Attribute::Reverse),
            _ => plain(line),
        }));
        if let Some(lock) = self.entries().get(self.row) {
            lines.extend([plain(String::new()), (lock.label(), Attribute::Bold)]);
            let details = [text::stacks(profile, lock, 1), text::facts(profile, lock)];
            lines.extend(details.concat().into_iter().filter(|line| !line.is_empty()).map(plain));
        }
        lines.resize(height.saturating_sub(1), plain(String::new()));
        let (other, pause) = (
            if self.on_signals { "locks" } else { "hand-offs" },
            if self.paused { "resume (paused)" } else { "pause" },
        );
        lines.push((
            format!("Up/Down choose   Tab {other}   Space {pause}   q quit"),
            Attribute::Reverse,
        ));
        lines
    }

    fn draw(&self) -> io::Result<()> {
        let known = terminal::size().ok().filter(|&(width, height)| width != 0 && height != 0);
        let (width, height) = known.unwrap_or((80, 24));
        let mut frame = Vec::new();
        for (row, (line, style)) in (0..).zip(self.lines(width.into(), height.into())) {
            let line = fitted(&printable(&line), width.into());
            queue!(frame, cursor::MoveTo(0, row), Clear(ClearType::UntilNewLine))?;
            queue!(frame, SetAttribute(style), Print(line), SetAttribute(Attribute::Reset))?;
        }
        io::stdout().write_all(&frame).and_then(|()| io::stdout().flush())
    }
}

/// As much of `line` as fits in `width` columns.
fn fitted(line: &str, width: usize) -> String {
    let mut used = 0;
    let fits = |c: &char| {
        used += c.width().unwrap_or(0);
        used <= width
    };
    line.chars().take_while(fits).collect()
}

fn wrapped(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut().filter(|line| line.len() + word.len() < width) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.into()),
        }
    }
    lines
}
