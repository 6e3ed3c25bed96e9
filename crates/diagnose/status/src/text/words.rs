//! How threads, waits and stacks are written.

use std::collections::HashMap;

use locks_process::Frame;
use locks_waits::{Kind, is_plumbing};

use crate::report::{State, Status, Thread, Wait};

/// The JSON has the rest.
const SHOWN_FRAMES: usize = 4;
const SHOWN_THREADS: usize = 6;

/// Every thread of a status, with its process.
pub struct Threads<'a> {
    by_id: HashMap<u32, (u32, &'a Thread)>,
    root: u32,
}

impl<'a> Threads<'a> {
    pub fn of(status: &'a Status) -> Self {
        let all = status.processes().flat_map(|process| {
            process.threads.iter().map(|thread| (thread.tid, (process.pid, thread)))
        });
        Threads { by_id: all.collect(), root: status.process.pid }
    }

    pub fn get(&self, tid: u32) -> Option<&'a Thread> {
        self.by_id.get(&tid).map(|it| it.1)
    }

    pub fn process_of(&self, thread: &Thread) -> u32 {
        self.by_id[&thread.tid].0
    }

    /// Some threads of one process.
    pub fn list(&self, threads: &[&Thread]) -> String {
        let shown = threads.iter().take(SHOWN_THREADS);
        let mut names: Vec<_> = shown.map(|it| format!("{} ({})", it.tid, it.name)).collect();
        if threads.len() > SHOWN_THREADS {
            names.push(format!("and {} more", threads.len() - SHOWN_THREADS));
        }
        let process = threads.first().map(|it| self.process_of(it)).filter(|&it| it != self.root);
        let process = process.map(|pid| format!(" of process {pid}")).unwrap_or_default();
        format!("thread{} {}{process}", if threads.len() == 1 { "" } else { "s" }, names.join(", "))
    }

    /// What follows "waits", for a wait of `waiter`.
    pub fn awaited(&self, waiter: &Thread, wait: &Wait) -> String {
        let object = wait.name.clone().unwrap_or_else(|| format!("at {:#x}", wait.address));
        let holder = match (wait.holder, wait.absent_holder) {
            (Some(tid), _) if tid == waiter.tid => Some(format!("thread {tid} itself")),
            (Some(tid), _) => {
                Some(self.get(tid).map_or(format!("thread {tid}"), |it| self.list(&[it])))
            }
            (_, Some(id)) => {
                Some(format!("thread {id}, which has ended or did not survive a fork"))
            }
            _ => None,
        };
        let held = holder.as_ref().map(|it| format!(", held by {it}")).unwrap_or_default();
        match wait.kind {
            Kind::Mutex => format!("for the mutex {object}{held}"),
            Kind::WriteLock if holder.is_none() => {
                format!("to write-lock the rwlock {object}, held by readers")
            }
            Kind::WriteLock => format!("to write-lock the rwlock {object}{held}"),
            Kind::ReadLock => format!("to read-lock the rwlock {object}{held}"),
            Kind::SpinLock if wait.address == 0 => "for a spin lock".into(),
            Kind::SpinLock => format!("for the spin lock {object}"),
            Kind::Gil => format!("for the GIL{held}"),
            Kind::PythonLock => format!("for the Python lock {object}{held}"),
            Kind::Monitor if wait.name.is_some() => format!("for the monitor of a {object}{held}"),
            Kind::Monitor => format!("for the monitor {object}{held}"),
            Kind::Park if wait.name.is_some() => format!("for a {object}{held}"),
            Kind::Park => "in LockSupport.park".into(),
            Kind::Join => format!("to join {}", holder.as_deref().unwrap_or("a thread")),
            Kind::Barrier => format!("at the barrier {object}"),
            Kind::Semaphore => format!("on the semaphore {object}"),
            Kind::Condition => format!("on the condition variable {object}"),
            Kind::OpenMp => "in OpenMP".into(),
            Kind::Futex => format!("on the futex {object}"),
        }
    }

    /// What follows a thread's name.
    pub fn doing(&self, thread: &Thread) -> String {
        match (&thread.waits_for, thread.state, thread.stack.first()) {
            (_, State::Stopped, _) => "is stopped".into(),
            (Some(wait), ..) => format!("waits {}", self.awaited(thread, wait)),
            (_, State::Sleeping, Some(frame)) => format!("sleeps in {}", frame.label()),
            (_, State::Sleeping, None) => "sleeps".into(),
            (_, State::Running, _) => "is running".into(),
        }
    }
}

/// The number with its noun, and a verb whose plural is given.
pub fn threads_that(count: usize, verb: &str) -> String {
    match (count, verb) {
        (1, "are") => "1 thread is".into(),
        (1, _) => format!("1 thread {verb}s"),
        _ => format!("{count} threads {verb}"),
    }
}

pub fn counted_threads(count: usize) -> String {
    format!("{count} thread{}", if count == 1 { "" } else { "s" })
}

/// The frames that are the program's own.
pub fn own_frames(thread: &Thread) -> impl Iterator<Item = &Frame> {
    thread.stack.iter().filter(|frame| !is_plumbing(frame))
}

/// The first of them, and Python's first if an extension's frames have crowded that out.
pub fn stack(thread: &Thread) -> Vec<String> {
    let python = own_frames(thread).position(|frame| frame.module.is_none());
    let frames = own_frames(thread).enumerate();
    let shown = frames.filter(|&(index, _)| index < SHOWN_FRAMES || Some(index) == python);
    shown.map(|(_, frame)| format!("      {}", frame.describe())).collect()
}
