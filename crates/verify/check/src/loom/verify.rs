//! Every check of a user's lock, in one call.

use std::sync::Arc;

use locks_primitives::{Lock, Padded, Placed, Shared};

use super::{Loom, Luck, Threads};
use crate::{Check, Memory, Model, Property, Report};

/// The passages of each thread, and the most pre-emptions.
const LOOM_RUNS: [(&[usize], usize); 4] = [(&[2], 0), (&[1, 1], 3), (&[2, 1], 2), (&[1, 1, 1], 1)];
const LOOM_EXECUTIONS: usize = 2_000;

impl Check {
    /// Checks all that a lock needs before it runs on hardware, and gives the report of
    /// [`run`](Self::run). `A` must be written for any memory.
    ///
    /// [`run`](Self::run) alone passes a lock with a wrong bell, a missing fence or only `Relaxed`
    /// orderings. So this searches with spinning and with parked waiters, with and without store
    /// buffers. Then it runs up to three threads on [loom](https://docs.rs/loom), which knows the
    /// orderings. Those runs are bounded, so they are a test and no proof.
    ///
    /// # Panics
    ///
    /// With the setting and a trace, unless the lock has mutual exclusion and deadlock freedom in all
    /// of them, and starves no process there that it does not starve when spinning.
    #[track_caller]
    pub fn verify<A: Lock<Model> + Lock<Loom>>(&self) -> Report {
        let plain = self.clone().memory(Memory::Sc).parking(false).run::<A>();
        plain.assert_deadlock_free();
        for (memory, parking, cause) in [
            (Memory::Sc, true, "with parked waiters: is each wait's bell rung after what ends it?"),
            (
                Memory::Tso,
                false,
                "with store buffers: is a fence missing between a write and a read?",
            ),
            (Memory::Tso, true, "with parked waiters and store buffers: is a bell rung too early?"),
        ] {
            let report = self.clone().memory(memory).parking(parking).costs(false).run::<A>();
            let starves_more = report.starving.iter().any(|id| !plain.starving.contains(id));
            if report.mutual_exclusion != Some(true)
                || report.deadlock_free != Some(true)
                || starves_more
            {
                let is_shown = |property| starves_more || property != Property::StarvationFreedom;
                let gravest = report.violations.iter().find(|it| is_shown(it.property));
                let trace = gravest.map(ToString::to_string).unwrap_or_default();
                panic!("the lock did not pass its check {cause}\n\n{report}\n\n{trace}");
            }
        }
        let processes = self.rules.processes;
        for (passages, preemptions) in LOOM_RUNS.into_iter().filter(|run| run.0.len() <= processes)
        {
            for luck in Luck::ALL {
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
