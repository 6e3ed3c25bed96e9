//! The properties of a splitter, whose callers each finish with a direction.

use locks_compose::Direction;
use locks_primitives::Value;

use super::Space;
use super::narrate::list;
use crate::machine::Actor;
use crate::{Bound, Property, SplitterVerdicts, Violation};

impl Space {
    /// The callers that have gone this way, as bits.
    fn gone(&self, state: u32, direction: Direction) -> u8 {
        let went =
            |&p: &usize| self.machine.result(self.local(state, p)) == Some(direction.encode());
        (0..self.processes()).filter(went).map(|process| 1 << process).sum()
    }

    pub fn splitter(&self) -> (SplitterVerdicts, Vec<Violation>) {
        let mut violations = Vec::new();
        let mut never = |direction, bad: &dyn Fn(u32) -> bool, what: &str| {
            let found = (0..self.graph.len()).find(|&state| bad(state));
            violations.extend(found.map(|state| {
                let outcome = format!("{what}: {}.", list(self.gone(state, direction)));
                self.violation(Property::Splitting, &self.walk_to(state), None, outcome)
            }));
            found.is_none()
        };
        let only = |state, way: Direction| {
            let ways = [Direction::Stop, Direction::Left, Direction::Right];
            self.phases(state).active == 0
                && ways.into_iter().all(|other| (self.gone(state, other) != 0) == (other == way))
        };
        let two_stop = |state| self.gone(state, Direction::Stop).count_ones() > 1;
        let steps = Bound::worst((0..self.processes()).map(|process| {
            let moves = |_, edge| {
                let step = self.step(edge);
                Some(u32::from(step.process == process && step.actor == Actor::Process))
            };
            self.graph.heaviest(|state| self.is_active(state, process), moves)
        }));
        let (left, right) = (Direction::Left, Direction::Right);
        let verdicts = SplitterVerdicts {
            at_most_one_stops: never(Direction::Stop, &two_stop, "More than one caller stops"),
            never_all_left: never(left, &|state| only(state, left), "Every caller goes left"),
            never_all_right: never(right, &|state| only(state, right), "Every caller goes right"),
            wait_free: steps != Bound::Unbounded,
        };
        (verdicts, violations)
    }
}
