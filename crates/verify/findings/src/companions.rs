//! The primitives other than mutexes, as `locks list` describes them and `locks check` explores them.

use locks_blocking::internal::Preference;
use locks_check::companions::{
    BarrierScenario, Play, Role, RwLockScenario, SemaphoreScenario, SpinLockScenario,
};
use locks_check::{Check, Report};

/// One of them. Its name is that of its family in `locks run --replace`.
#[derive(Clone, Copy)]
pub struct Companion {
    /// What `locks check` calls it.
    pub name: &'static str,
    /// What it is, in one line.
    pub summary: &'static str,
    /// What the processes of a check do.
    pub program: &'static str,
    explore: fn(&Check, usize) -> Report,
}

const ROLES: [Role; Check::MOST_PROCESSES] = {
    let mut roles = [Role::Writer; _];
    let mut process = 0;
    while process < roles.len() {
        roles[process] = Role::Reader;
        process += 2;
    }
    roles
};

impl Companion {
    /// Every one.
    pub const ALL: [Companion; 4] = [
        Companion {
            name: "rwlock",
            summary: "A read-write lock whose readers write no shared cache line between writes",
            program: "Even processes read and odd ones write, once each; no read may meet a write",
            explore: |check, n| RwLockScenario(Preference::Readers, &ROLES[..n]).explore(check),
        },
        Companion {
            name: "sem",
            summary: "POSIX's semaphore, whose post makes no system call while the waiters poll",
            program: "Process 0 posts a unit, the others pass it on, and the last frees the semaphore",
            explore: |check, processes| {
                SemaphoreScenario { processes, in_a_burst: false, one_may_leave: false }
                    .explore(check)
            },
        },
        Companion {
            name: "barrier",
            summary: "A barrier that groups any number of threads into rounds by their tickets",
            program: "All meet twice and none may leave early; the last leader frees the barrier",
            explore: |check, processes| {
                BarrierScenario { processes, count: processes as u8, waits: 2 }.explore(check)
            },
        },
        Companion {
            name: "spin",
            summary: "pthread's spin lock, whose waiters back off, yield and at last nap",
            program: "Each process locks twice, and the last frees the lock",
            explore: |check, n| SpinLockScenario(n).explore(check),
        },
    ];

    /// The one of this name, in any case.
    pub fn named(text: &str) -> Option<Companion> {
        Self::ALL.into_iter().find(|it| it.name.eq_ignore_ascii_case(text.trim()))
    }

    /// The report, and what it covers.
    pub(crate) fn check(self, check: Check) -> (Report, Vec<String>) {
        let processes = check.processes();
        let scope = "The program is finite, so `starvation-free` means that every process ends.";
        let report = (self.explore)(&check.costs(false), processes);
        (report, vec![format!("{}.", self.program), scope.to_owned()])
    }
}
