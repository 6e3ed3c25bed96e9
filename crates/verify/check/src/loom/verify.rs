//! Every check of a user's lock, in one call.

use std::any::type_name;
use std::cell::Cell;
use std::io::{self, Write};
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use locks_primitives::{Lock, Padded, Placed, Shared};

use super::{Loom, Luck, Threads};
use crate::{Check, Memory, Model, Property, Report};

/// The passages of each thread, and the most pre-emptions.
const LOOM_RUNS: [(&[usize], usize); 4] = [(&[2], 0), (&[1, 1], 3), (&[2, 1], 2), (&[1, 1, 1], 1)];
const LOOM_EXECUTIONS: usize = 2_000;

/// How long `verify` works in silence, at first and between two lines.
const SILENCE: Duration = Duration::from_secs(3);

impl Check {
    /// Checks all that a lock needs before it runs on hardware, and gives the report of
    /// [`run`](Self::run). `A` must be written for any memory.
    ///
    /// [`run`](Self::run) alone passes a lock with a wrong bell, a missing fence or only `Relaxed`
    /// orderings. So this searches with spinning and with parked waiters, with and without store
    /// buffers. A two-process lock is also searched with three processes that take either side, as
    /// in a composition. Then it runs up to three threads on [loom](https://docs.rs/loom), which knows the
    /// orderings. Those runs are bounded, so they are a test and no proof.
    ///
    /// Every few seconds it tells standard error how far it is, unless it was given a
    /// [`progress`](Self::progress).
    ///
    /// # Panics
    ///
    /// With the setting and a trace, unless the lock has mutual exclusion and deadlock freedom in all
    /// of them, and starves no process there that it does not starve when spinning.
    #[track_caller]
    pub fn verify<A: Lock<Model> + Lock<Loom>>(&self) -> Report {
        let pulse = Rc::new(Pulse { last: Cell::new(Instant::now()), lock: type_name::<A>() });
        let stage = |memory, parking, name: &'static str| {
            let (check, pulse) = (self.clone().memory(memory).parking(parking), pulse.clone());
            match self.progress {
                Some(_) => check,
                None => check.progress(move |states| pulse.beat(name, states, "states")),
            }
        };
        let plain = stage(Memory::Sc, false, "spinning").run::<A>();
        plain.assert_deadlock_free();
        for (memory, parking, name, question) in [
            (
                Memory::Sc,
                true,
                "with parked waiters",
                "is each wait's bell rung after what ends it?",
            ),
            (
                Memory::Tso,
                false,
                "with store buffers",
                "is a fence missing between a write and a read?",
            ),
            (
                Memory::Tso,
                true,
                "with parked waiters and store buffers",
                "is a bell rung too early?",
            ),
        ] {
            let report = stage(memory, parking, name).costs(false).run::<A>();
            let starves_more = report.starving.iter().any(|id| !plain.starving.contains(id));
            must_pass(&report, starves_more, name, question);
        }
        for parking in [false, true] {
            let name = "as a node of a composition";
            if let Some(report) = stage(Memory::Sc, parking, name).costs(false).run_as_node::<A>() {
                let starves_more = plain.starving.is_empty() && !report.starving.is_empty();
                must_pass(&report, starves_more, name, "does it take a process's id for its side?");
            }
        }
        let processes = self.rules.processes;
        for (passages, preemptions) in LOOM_RUNS.into_iter().filter(|run| run.0.len() <= processes)
        {
            for luck in Luck::ALL {
                if self.progress.is_none() {
                    pulse.beat("on loom", passages.len(), "threads");
                }
                let setup = move || threads::<A>(processes, passages);
                if let Err(failure) =
                    Loom::explore(passages.len(), preemptions, LOOM_EXECUTIONS, luck, setup)
                {
                    panic!(
                        "the lock did not pass its check on loom: are its orderings too weak? `unlock` \
                         must release what the next `lock` acquires.\n\n{failure}"
                    );
                }
            }
        }
        plain
    }
}

#[track_caller]
fn must_pass(report: &Report, starves_more: bool, setting: &str, question: &str) {
    if report.mutual_exclusion != Some(true) || report.deadlock_free != Some(true) || starves_more {
        let is_shown = |property| starves_more || property != Property::StarvationFreedom;
        let gravest = report.violations.iter().find(|it| is_shown(it.property));
        let question = if gravest.is_some() { question } else { "the search was inconclusive." };
        let trace = gravest.map(ToString::to_string).unwrap_or_default();
        panic!("the lock did not pass its check {setting}: {question}\n\n{report}\n\n{trace}");
    }
}

/// Shows that a long check is alive.
struct Pulse {
    last: Cell<Instant>,
    lock: &'static str,
}

impl Pulse {
    fn beat(&self, setting: &str, count: usize, unit: &str) {
        if self.last.get().elapsed() >= SILENCE {
            self.last.set(Instant::now());
            // A test's harness would keep what `eprintln!` prints until the test is over.
            let _ = writeln!(io::stderr(), "verifying {} {setting}: {count} {unit}", self.lock);
        }
    }
}

fn threads<A: Lock<Loom>>(processes: usize, passages: &'static [usize]) -> Threads {
    let header = Box::new(A::Header::INIT);
    let cells: Box<[Padded<A::Cell>]> = (0..processes).map(|_| Shared::INIT).collect();
    Loom::declare(&*header);
    cells.iter().for_each(Loom::declare);
    Arc::new(move |me| {
        let lock = Placed::<A>::new(&header, &cells).expect("the checker has run this many");
        for _ in 0..passages[me] {
            let token = lock.lock::<Loom>(me);
            Loom::use_data();
            lock.unlock::<Loom>(me, token);
        }
    })
}
