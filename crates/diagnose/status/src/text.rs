//! A status as text for a terminal.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt;

use locks_process::{Frame, file_name};
use locks_text::printable;

use crate::report::{Kind, Preload, PreloadState, State, Status, Thread, Wait};
use crate::survey::is_c_library;

/// The JSON has the rest.
const SHOWN_FRAMES: usize = 4;
const SHOWN_THREADS: usize = 6;

type Threads<'a> = HashMap<u32, &'a Thread>;

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = vec![format!("Process {} ({})", self.pid, self.name)];
        lines.extend(preload(&self.preload));
        if self.error.is_none() {
            let threads: Threads = self.threads.iter().map(|it| (it.tid, it)).collect();
            lines.push(self.census());
            self.deadlocks.iter().for_each(|cycle| deadlock(cycle, &threads, &mut lines));
            self.other_waits(&threads, &mut lines);
        }
        // Every name comes from the process.
        lines.iter().try_for_each(|line| writeln!(f, "{}", printable(line)))
    }
}

impl Status {
    fn census(&self) -> String {
        let count =
            |test: &dyn Fn(&Thread) -> bool| self.threads.iter().filter(|t| test(t)).count();
        let idle = |state| count(&|thread| thread.state == state && thread.waits_for.is_none());
        let counts = [
            (count(&|thread| thread.waits_for.is_some()), "waiting"),
            (idle(State::Running), "running"),
            (idle(State::Sleeping), "in other system calls"),
            (idle(State::Stopped), "stopped"),
        ];
        let parts = counts.iter().filter(|it| it.0 > 0).map(|(n, what)| format!("{n} {what}"));
        let verdict = if self.is_deadlocked() { "" } else { " No deadlock was found." };
        let parts = parts.collect::<Vec<_>>().join(", ");
        format!("It has {}: {parts}.{verdict}", count_of_threads(self.threads.len()))
    }

    /// A paragraph for each object, with its waiters grouped by where they wait.
    fn other_waits(&self, threads: &Threads, lines: &mut Vec<String>) {
        let deadlocked: HashSet<_> = self.deadlocks.iter().flatten().collect();
        let mut objects: BTreeMap<Wait, BTreeMap<_, Vec<&Thread>>> = BTreeMap::new();
        for thread in self.threads.iter().filter(|thread| !deadlocked.contains(&thread.tid)) {
            if let Some(wait) = &thread.waits_for {
                let places = objects.entry(Wait { timed: false, ..wait.clone() }).or_default();
                places.entry((wait.timed, stack(thread))).or_default().push(thread);
            }
        }
        let mut holders_shown = HashSet::new();
        for (wait, places) in objects {
            let count = places.values().map(Vec::len).sum();
            let verb = if count == 1 { "waits" } else { "wait" };
            let what = awaited(&wait, threads);
            lines.extend([String::new(), format!("{} {verb} {what}", count_of_threads(count))]);
            for ((timed, stack), waiters) in places {
                let deadline = if timed { ", with a deadline" } else { "" };
                lines.push(format!("  {}{deadline}", list(&waiters)));
                lines.extend(stack);
            }
            // A holder that waits is shown with the object that it waits for.
            if let Some(holder) = wait.holder.and_then(|tid| threads.get(&tid))
                && holder.waits_for.is_none()
                && holders_shown.insert(holder.tid)
            {
                let doing = match (holder.state, holder.stack.first()) {
                    (State::Stopped, _) => "is stopped".into(),
                    (_, Some(frame)) => format!("sleeps in {}", function(frame)),
                    (_, None) => "is running".into(),
                };
                lines.push(format!("  {} {doing}", list(&[holder])));
                lines.extend(stack(holder));
            }
        }
    }
}

fn preload(preload: &Preload) -> Vec<String> {
    let Preload { lock, reason, .. } = preload;
    let reason = reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
    let spin = if preload.spin == Some("off") { " and without spinning" } else { "" };
    let mut lines = vec![match (preload.state, lock) {
        (PreloadState::Absent, _) => format!("The preload is not loaded{reason}."),
        (PreloadState::StandingAside, _) => {
            format!("The preload stands aside, and glibc's locks run{reason}.")
        }
        (PreloadState::Active, Some(lock)) => {
            format!("The preload is active, with the lock {lock}{spin}.")
        }
        (_, Some(lock)) => format!("The preload is loaded, and LOCKS_LOCK is {lock}."),
        (_, None) => "The preload is loaded.".into(),
    }];
    let replaced = if preload.replaced { ", which has since been replaced or removed" } else { "" };
    lines.extend(preload.library.as_ref().map(|path| format!("It came from {path}{replaced}.")));
    lines
}

fn deadlock(cycle: &[u32], threads: &Threads, lines: &mut Vec<String>) {
    lines.extend([String::new(), format!("Deadlock of {}", count_of_threads(cycle.len()))]);
    for thread in cycle.iter().filter_map(|tid| threads.get(tid)) {
        if let Some(wait) = &thread.waits_for {
            lines.push(format!("  {} waits {}", list(&[thread]), awaited(wait, threads)));
            lines.extend(stack(thread));
        }
    }
}

/// What follows "waits".
fn awaited(wait: &Wait, threads: &Threads) -> String {
    let object = wait.name.clone().unwrap_or_else(|| format!("at {:#x}", wait.address));
    let holder = match (wait.holder.and_then(|tid| threads.get(&tid)), wait.absent_holder) {
        (Some(holder), _) => Some(list(&[holder])),
        (_, Some(id)) => Some(format!("thread {id}, which has ended or is in another process")),
        _ => None,
    };
    let held = |otherwise: &str| match &holder {
        Some(holder) => format!(", held by {holder}"),
        None => otherwise.into(),
    };
    match wait.kind {
        Kind::Mutex => format!("for the mutex {object}{}", held("")),
        Kind::WriteLock => {
            format!("to write-lock the rwlock {object}{}", held(", held by readers"))
        }
        Kind::ReadLock => format!("to read-lock the rwlock {object}{}", held("")),
        Kind::SpinLock => format!("for the spin lock {object}"),
        Kind::Join => format!("to join {}", holder.as_deref().unwrap_or("a thread")),
        Kind::Barrier => format!("at the barrier {object}"),
        Kind::Semaphore => format!("on the semaphore {object}"),
        Kind::Condition => format!("on the condition variable {object}"),
        Kind::Futex => format!("on the futex {object}"),
    }
}

fn count_of_threads(count: usize) -> String {
    format!("{count} thread{}", if count == 1 { "" } else { "s" })
}

fn list(threads: &[&Thread]) -> String {
    let mut names: Vec<_> =
        threads.iter().take(SHOWN_THREADS).map(|it| format!("{} ({})", it.tid, it.name)).collect();
    if threads.len() > SHOWN_THREADS {
        names.push(format!("and {} more", threads.len() - SHOWN_THREADS));
    }
    format!("thread{} {}", if threads.len() == 1 { "" } else { "s" }, names.join(", "))
}

/// The first frames that are the program's own.
fn stack(thread: &Thread) -> Vec<String> {
    let line = |frame: &Frame| match (&frame.file, frame.line) {
        (Some(file), Some(line)) => {
            format!("      {} ({}:{line})", function(frame), file_name(file))
        }
        _ => format!("      {}", function(frame)),
    };
    thread.stack.iter().filter(|frame| !is_plumbing(frame)).take(SHOWN_FRAMES).map(line).collect()
}

/// Whether the frame belongs to the C library, to us, or to the standard wrappers of C++ or Rust.
fn is_plumbing(frame: &Frame) -> bool {
    let module = file_name(frame.module.as_deref().unwrap_or_default());
    // A template's name starts with its return type.
    let function = frame.function.as_deref().unwrap_or_default().trim_start_matches("void ");
    // A static program has the C library's functions inside it.
    let starts = ["std::", "gthread_", "pthread_", "lll_", "futex_abstimed_"];
    is_c_library(&module)
        || module.contains("liblocks")
        || module.starts_with("libstdc++")
        || starts.iter().any(|start| function.trim_start_matches('_').starts_with(start))
        || function == "_start"
}

fn function(frame: &Frame) -> String {
    match (&frame.function, &frame.module) {
        (Some(function), _) => function.clone(),
        (None, Some(module)) => format!("{}+{:#x}", file_name(module), frame.offset),
        (None, None) => format!("{:#x}", frame.offset),
    }
}
