//! A status as text for a terminal: first what is wrong, then the other waits for locks. Idle threads
//! are only counted.

mod words;

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::fmt;

use locks_text::printable;
use locks_waits::Role;

use self::words::{Threads, counted_threads, own_frames, stack, threads_that};
use crate::graph::{Cause, Deadlock};
use crate::report::{Preload, PreloadState, Process, State, Status, Thread};

/// The JSON has the rest.
const SHOWN_PROCESSES: usize = 8;
const SHOWN_LOCKS: usize = 8;
const SHOWN_PLACES: usize = 3;

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = vec![format!("Process {} ({})", self.process.pid, self.process.name)];
        lines.extend(preload(&self.preload));
        if self.process.error.is_none() {
            let (threads, shown) = (Threads::of(self), HashSet::new());
            Page { status: self, threads, shown, lines: &mut lines }.write();
        }
        // Every name comes from the process.
        lines.iter().try_for_each(|line| writeln!(f, "{}", printable(line)))
    }
}

struct Page<'a> {
    status: &'a Status,
    threads: Threads<'a>,
    /// The threads whose stacks are on the page.
    shown: HashSet<u32>,
    lines: &'a mut Vec<String>,
}

impl<'a> Page<'a> {
    fn write(mut self) {
        let status = self.status;
        self.lines.push(format!("It has {}.", census(&status.process)));
        if status.is_deadlocked() || status.is_stuck() {
            status.deadlocks.iter().for_each(|deadlock| self.deadlock(deadlock));
        } else if let Some(length) = status.watched {
            self.lines.push(format!("No deadlock was found, and no thread stuck for {length:?}."));
        } else {
            self.lines.push("No deadlock was found.".into());
        }
        let stuck = status.stuck.iter().filter_map(|&tid| self.threads.get(tid)).collect();
        self.locks(stuck, &format!("Stuck for {:?}: ", status.watched.unwrap_or_default()));
        self.locks(self.unshown(Role::Lock), "");
        self.other_processes();
        self.limits();
    }

    fn paragraph(&mut self, heading: String) {
        self.lines.extend([String::new(), heading]);
    }

    /// A thread, with what it does and where.
    fn thread(&mut self, thread: &Thread) {
        let (name, doing) = (self.threads.list(&[thread]), self.threads.doing(thread));
        self.lines.push(format!("  {name} {doing}"));
        self.lines.extend(stack(thread));
        self.shown.insert(thread.tid);
    }

    fn unshown(&self, role: Role) -> Vec<&'a Thread> {
        let threads = self.status.processes().flat_map(|process| &process.threads);
        threads.filter(|it| it.role() == Some(role) && !self.shown.contains(&it.tid)).collect()
    }

    fn deadlock(&mut self, deadlock: &Deadlock) {
        let why = match deadlock.cause {
            Cause::Cycle => "",
            Cause::HolderEnded => ": the holder is gone",
            Cause::NoWaker => ": no thread is left that could wake another",
        };
        self.paragraph(format!("Deadlock of {}{why}", counted_threads(deadlock.threads.len())));
        let threads = deadlock.threads.iter().filter_map(|&tid| self.threads.get(tid));
        let mut places = HashSet::new();
        let (first, alike): (Vec<_>, Vec<_>) = threads.partition(|&thread| {
            let place = (self.threads.doing(thread), stack(thread));
            deadlock.cause == Cause::Cycle || places.insert(place)
        });
        first.into_iter().for_each(|thread| self.thread(thread));
        if !alike.is_empty() {
            self.lines.push(format!("  and in the same places, {}", self.threads.list(&alike)));
            self.shown.extend(alike.iter().map(|thread| thread.tid));
        }
    }

    /// A paragraph for each lock, with its waiters grouped by where they wait, and its holder.
    fn locks(&mut self, waiters: Vec<&'a Thread>, lead: &str) {
        let mut locks = BTreeMap::<_, Vec<_>>::new();
        for thread in waiters {
            if let Some(wait) = &thread.waits_for {
                let lock = (self.threads.process_of(thread), wait.kind, wait.address);
                locks.entry(lock).or_default().push((thread, wait));
            }
        }
        let mut locks: Vec<_> = locks.into_values().collect();
        locks.sort_by_key(|waiters| Reverse(waiters.len()));
        let rest = locks.split_off(locks.len().min(SHOWN_LOCKS));
        for waiters in locks {
            let (first, wait) = waiters[0];
            let (who, what) =
                (threads_that(waiters.len(), "wait"), self.threads.awaited(first, wait));
            self.paragraph(format!("{lead}{who} {what}"));
            self.places(waiters.into_iter().map(|it| it.0).collect());
            match wait.holder.and_then(|tid| self.threads.get(tid)) {
                // A holder that waits for a lock is shown with that.
                Some(holder) if holder.role() == Some(Role::Lock) => {}
                Some(holder) if !self.shown.contains(&holder.tid) => self.thread(holder),
                None if !lead.is_empty() && wait.holder.or(wait.absent_holder).is_none() => {
                    self.possible_holders(first);
                }
                _ => {}
            }
        }
        if !rest.is_empty() {
            let count = threads_that(rest.iter().map(Vec::len).sum(), "wait");
            self.paragraph(format!("{lead}{count} for other locks, which --json lists"));
            self.shown.extend(rest.into_iter().flatten().map(|(thread, _)| thread.tid));
        }
    }

    fn places(&mut self, threads: Vec<&Thread>) {
        let mut places = BTreeMap::<_, Vec<_>>::new();
        for thread in threads {
            let timed = thread.waits_for.as_ref().is_some_and(|wait| wait.timed);
            places.entry((timed, stack(thread))).or_default().push(thread);
            self.shown.insert(thread.tid);
        }
        for ((timed, stack), threads) in places {
            let deadline = if timed { ", with a deadline" } else { "" };
            self.lines.push(format!("  {}{deadline}", self.threads.list(&threads)));
            self.lines.extend(stack);
        }
    }

    /// The other threads of the waiter's process. Those that wait for locks come first, and then those
    /// whose calls are the most like its own.
    fn possible_holders(&mut self, waiter: &Thread) {
        let process = self.threads.process_of(waiter);
        let address = |thread: &Thread| thread.waits_for.as_ref().map(|wait| wait.address);
        let threads =
            self.status.processes().filter(|it| it.pid == process).flat_map(|it| &it.threads);
        let mut others: Vec<_> = threads.filter(|it| address(it) != address(waiter)).collect();
        let likeness = |thread: &Thread| {
            let is_shared = |frame| own_frames(waiter).any(|it| (&it.function, &it.file) == frame);
            own_frames(thread).filter(|it| is_shared((&it.function, &it.file))).count()
        };
        others.sort_by_cached_key(|it| {
            (it.role() != Some(Role::Lock), Reverse(likeness(it)), it.role().is_some())
        });
        let mut places = HashSet::new();
        others.retain(|thread| places.insert(stack(thread)));
        if !others.is_empty() {
            self.lines.push("  Nothing records its holder. The likeliest come first:".into());
        }
        for thread in others.into_iter().take(SHOWN_PLACES) {
            // Its own wait is yet to be shown.
            let was_shown = self.shown.contains(&thread.tid);
            self.thread(thread);
            if !was_shown && thread.role() == Some(Role::Lock) {
                self.shown.remove(&thread.tid);
            }
        }
    }

    fn other_processes(&mut self) {
        let others = &self.status.others;
        if !others.is_empty() {
            self.paragraph("Also examined".into());
        }
        for process in others.iter().filter(|it| it.error.is_none()).take(SHOWN_PROCESSES) {
            let Process { pid, name, .. } = process;
            self.lines.push(format!("  process {pid} ({name}), with {}", census(process)));
        }
        if let Some(more @ 1..) = others.len().checked_sub(SHOWN_PROCESSES) {
            self.lines.push(format!("  and {more} more"));
        }
    }

    /// What the answer does not cover.
    fn limits(&mut self) {
        let status = self.status;
        let mut limits = Vec::new();
        for process in status.processes() {
            let Process { pid, name, .. } = process;
            limits.extend(
                process.error.iter().map(|_| format!("process {pid} ({name}) cannot be read")),
            );
            limits.extend(process.unexamined.iter().map(|it| format!("in process {pid}, {it}")));
        }
        let mut threads = status.processes().flat_map(|process| &process.threads);
        if !status.is_deadlocked() && status.watched.is_none() && threads.any(Thread::lacks_holder)
        {
            limits.push(
                "whether the locks without a known holder are deadlocked: try --stuck-for".into(),
            );
        }
        let unclear = self.unshown(Role::Unknown);
        if !limits.is_empty() || !unclear.is_empty() {
            self.paragraph("Not known".into());
            self.lines.extend(limits.into_iter().map(|limit| format!("  {limit}")));
        }
        if !unclear.is_empty() {
            let count = threads_that(unclear.len(), "are");
            self.lines.push(format!(
                "  whether {count} idle, or waiting for a lock of a kind that is not known:"
            ));
            let mut places = HashSet::new();
            let is_shown = |thread: &&Thread| {
                (places.len() < SHOWN_PLACES).then(|| places.insert(stack(thread)));
                places.contains(&stack(thread))
            };
            self.places(unclear.into_iter().filter(is_shown).collect());
        }
        let has_waiter = |it: &&Process| it.threads.iter().any(|it| it.role() == Some(Role::Lock));
        for java in status.processes().filter(|it| it.is_java).filter(has_waiter) {
            self.paragraph(format!("For Java's frames, run: jstack -l {}", java.pid));
        }
    }
}

fn census(process: &Process) -> String {
    let doing = |thread: &Thread| match (thread.state, thread.role()) {
        (State::Stopped, _) => (0, "stopped"),
        (_, Some(Role::Lock)) => (1, "waiting for locks"),
        (State::Running, _) => (2, "running"),
        (_, Some(Role::Idle)) => (3, "idle"),
        (_, Some(Role::Unknown)) => (4, "in other waits"),
        (_, None) => (5, "in other system calls"),
    };
    let mut counts = BTreeMap::<_, usize>::new();
    process.threads.iter().for_each(|thread| *counts.entry(doing(thread)).or_default() += 1);
    let parts: Vec<_> = counts.iter().map(|((_, what), count)| format!("{count} {what}")).collect();
    format!("{}: {}", counted_threads(process.threads.len()), parts.join(", "))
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
