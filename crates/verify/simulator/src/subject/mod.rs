//! The locks that a run can be given.

mod bare;
mod glibc;
mod shipped;

use std::fmt;

use locks_catalog::Name;
use locks_primitives::{Padded, Shared};

use crate::workload::Workload;
use crate::{Machine, Scenario};

/// Whose locks a workload uses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Subject {
    /// glibc's.
    Glibc,
    /// The preload's, with this lock as the mutex: the algorithm, its adapters and parking.
    Shipped(Name),
    /// The algorithm alone, spinning, with an id for each thread.
    Bare(Name),
}

impl Subject {
    /// The lock's name, unless it is glibc's.
    pub fn name(self) -> Option<Name> {
        match self {
            Subject::Glibc => None,
            Subject::Shipped(name) | Subject::Bare(name) => Some(name),
        }
    }

    /// Why it cannot run this workload, if it cannot.
    pub fn refusal(self, workload: Workload, threads: usize) -> Option<String> {
        let Subject::Bare(name) = self else { return None };
        let claims = name.claims();
        if !matches!(workload, Workload::Mutex | Workload::Occasional) {
            Some("a bare algorithm is a mutex and nothing else".into())
        } else if claims.process_private {
            Some(format!("`{name}` sleeps by design, and has no bare form"))
        } else if claims.needs_ids && threads > claims.most_processes {
            Some(format!("`{name}` has ids for {} threads", claims.most_processes))
        } else {
            None
        }
    }

    /// Makes the objects of a run, and lends them to it.
    pub(crate) fn lend<R>(
        self,
        machine: &Machine,
        scenario: &Scenario,
        run: impl FnOnce(&dyn Objects) -> Result<R, String>,
    ) -> Result<R, String> {
        match self {
            Subject::Glibc => run(&glibc::Glibc::new(scenario.threads)),
            Subject::Bare(name) => run(&*bare::bare(name, scenario.threads)),
            Subject::Shipped(name) => {
                let seats = scenario.seats.unwrap_or(name.seats_for(machine.cores));
                shipped::lend(name, seats, scenario.threads, run)
            }
        }
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Subject::Glibc => f.write_str("glibc"),
            Subject::Shipped(name) => write!(f, "{name}"),
            Subject::Bare(name) => write!(f, "{name} (bare)"),
        }
    }
}

/// The objects of a run. One that is only a mutex is [refused](Subject::refusal) the other calls.
pub(crate) trait Objects {
    fn lock(&self, me: usize);
    fn unlock(&self, me: usize);

    fn lock_shared(&self, _writes: bool) {
        unreachable!("it is only a mutex");
    }

    fn unlock_shared(&self, _writes: bool) {
        unreachable!("it is only a mutex");
    }

    fn wait(&self, _condition: usize) {
        unreachable!("it is only a mutex");
    }

    fn signal(&self, _condition: usize) {
        unreachable!("it is only a mutex");
    }
}

fn several<S: Shared>(count: usize) -> Vec<Padded<S>> {
    (0..count).map(|_| Shared::INIT).collect()
}
