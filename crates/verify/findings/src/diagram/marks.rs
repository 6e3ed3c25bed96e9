//! Where in a diagram something goes wrong.

use std::collections::{BTreeMap, BTreeSet};

use locks_check::{Diagram, Property, Report, Snapshot};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    /// Every process that has to move is blocked.
    Deadlock,
    /// On the cycle of the run in which nobody gets on.
    Livelock,
    /// On the cycle of the run in which a process starves.
    Starving,
}

impl Mark {
    pub const ALL: [Mark; 3] = [Mark::Deadlock, Mark::Livelock, Mark::Starving];

    pub fn word(self) -> &'static str {
        match self {
            Mark::Deadlock => "DEADLOCK",
            Mark::Livelock => "LIVELOCK",
            Mark::Starving => "STARVING",
        }
    }

    pub fn meaning(self) -> &'static str {
        match self {
            Mark::Deadlock => "all who must move are blocked",
            Mark::Livelock => "a cycle in which nobody gets on",
            Mark::Starving => "a cycle in which one never gets on",
        }
    }

    pub fn colour(self) -> &'static str {
        if self == Mark::Starving { "#7b1fa2" } else { "#d50000" }
    }
}

#[derive(Default)]
pub(super) struct Marks {
    /// How many may be in the critical section.
    pub room: usize,
    pub states: BTreeMap<usize, Mark>,
    /// The steps of the cycles, by the two states and the process.
    pub steps: BTreeSet<(usize, usize, usize)>,
}

fn is_deadlock(state: &Snapshot) -> bool {
    let mut active =
        state.processes.iter().filter(|it| !["remainder", "ended"].contains(&it.section));
    active.clone().next().is_some() && active.all(|process| process.blocked)
}

impl Marks {
    pub fn of(report: &Report, diagram: &Diagram) -> Marks {
        let mut marks = Marks { room: report.exclusion.unwrap_or(1), ..Marks::default() };
        if report.deadlock_free == Some(false) {
            let stuck = diagram.states.iter().enumerate().filter(|(_, state)| is_deadlock(state));
            marks.states.extend(stuck.map(|(number, _)| (number, Mark::Deadlock)));
        }
        let cycles = [
            (Property::DeadlockFreedom, Mark::Livelock),
            (Property::StarvationFreedom, Mark::Starving),
        ];
        for (property, mark) in cycles {
            let Some(trace) = report.violation(property).map(|it| &it.trace) else { continue };
            let start = trace.cycle_start.unwrap_or(trace.steps.len());
            for &state in &trace.path[start..] {
                marks.states.entry(state).or_insert(mark);
            }
            let steps = trace.path.windows(2).zip(&trace.steps).skip(start);
            marks.steps.extend(steps.map(|(states, step)| (states[0], states[1], step.process)));
        }
        marks
    }
}
