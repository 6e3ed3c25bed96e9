//! The passing of time, without a clock in the state.
//!
//! "Not overdue" and "no turn is due" are free answers. But time ends both, so an endless run can
//! have the first again and again only if that process makes new passages, and the second only if
//! new turns are taken. This is a Streett condition, and is met by pruning components.

use std::convert::Infallible;
use std::ops::ControlFlow::Continue;

use super::Shape;
use super::graph::Edge;
use crate::machine::{Event, MOST_PROCESSES, Step};

/// A bit for the patience of each process, and then one for the ration of turns.
type Timers = u16;
const RATION: Timers = 1 << MOST_PROCESSES;

/// The timers that a step finds still running.
pub(super) fn waits_for_time(step: &Step) -> Timers {
    step.events.iter().fold(0, |timers, event| match event {
        Event::Overdue(false) => timers | 1 << step.process,
        Event::TurnIsDue(false) => timers | RATION,
        _ => timers,
    })
}

impl Shape {
    /// `follow`, without the edges that no run `inside` can take for ever as time passes.
    pub(super) fn as_time_passes(
        &self,
        inside: impl Fn(u32) -> bool,
        follow: impl Fn(u32, Edge) -> bool,
    ) -> impl Fn(u32, Edge) -> bool {
        let running = self.by_label(waits_for_time);
        let rations = self.by_label(|step| step.events.contains(&Event::Rationed));
        let restarts = |from, edge: Edge| {
            let finishing = self.phases(from).active & !self.phases(edge.to).active;
            Timers::from(finishing) | if rations[edge.label as usize] { RATION } else { 0 }
        };
        // For each state, the timers that have run out in any run that stays in its component.
        let mut over: Vec<Timers> = vec![0; self.len()];
        let mut unsettled = vec![true; self.len()];
        let mut goes_on = running.iter().any(|&timers| timers != 0);
        while std::mem::take(&mut goes_on) {
            let (before, among) = (over.clone(), unsettled.clone());
            unsettled.fill(false);
            let allows = |from: u32, edge: Edge| {
                running[edge.label as usize] & before[from as usize] == 0 && follow(from, edge)
            };
            let among = |state: u32| among[state as usize] && inside(state);
            let Continue(()) = self.graph.components::<Infallible>(among, allows, |component| {
                let (mut found_running, mut restarted) = (0, 0);
                for &state in component.members {
                    for &edge in self.graph.edges(state) {
                        if component.contains(edge.to) && allows(state, edge) {
                            found_running |= running[edge.label as usize];
                            restarted |= restarts(state, edge);
                        }
                    }
                }
                for &state in component.members.iter().filter(|_| found_running & !restarted != 0) {
                    over[state as usize] |= found_running & !restarted;
                    (unsettled[state as usize], goes_on) = (true, true);
                }
                Continue(())
            });
        }
        move |from, edge| {
            running[edge.label as usize] & over[from as usize] == 0 && follow(from, edge)
        }
    }
}
