//! Gives the tickets of a run their numbers back, and so finds whether it is a real one.

use super::Space;
use super::graph::{Edge, Walk};
use crate::machine::{Event, Numbers};

/// What the numbers say of a run.
#[derive(PartialEq)]
pub(super) enum Reality {
    Real,
    /// It is real, and its cycle has higher tickets each time.
    Growing,
    Guessed,
}

impl Space {
    pub(super) fn least_numbers(&self, state: u32) -> Numbers {
        self.machine.least_numbers(self.state(state)[0])
    }

    /// The numbers during a step, and those after it.
    pub(super) fn numbers_in(&self, before: &Numbers, from: u32, edge: Edge) -> [Numbers; 2] {
        self.machine.numbers_in(before, self.state(from), edge.label, self.state(edge.to)[0])
    }

    /// The same for each step of a walk from a first state.
    pub(super) fn numbers_along(&self, walk: &Walk) -> Vec<[Numbers; 2]> {
        let start = (walk.from, self.least_numbers(walk.from));
        let numbers = walk.edges.iter().scan(start, |(from, before), &edge| {
            let numbers = self.numbers_in(before, *from, edge);
            (*from, *before) = (edge.to, numbers[1].clone());
            Some(numbers)
        });
        numbers.collect()
    }

    pub(super) fn reality(&self, walk: &Walk, cycle_start: Option<usize>) -> Reality {
        let along = self.numbers_along(walk).into_iter().map(|[_, after]| after);
        let numbers: Vec<_> = [self.least_numbers(walk.from)].into_iter().chain(along).collect();
        let (start, last) = (cycle_start.unwrap_or(walk.edges.len()), &numbers[walk.edges.len()]);
        let mut events = walk.edges[start..].iter().flat_map(|&edge| &self.step(edge).events);
        if !last.is_real {
            Reality::Guessed
        } else if numbers[start] == *last {
            Reality::Real
        } else if events.any(|event| matches!(event, Event::Drew { is_guess: true, .. })) {
            // The next time round, the guess is about other numbers.
            Reality::Guessed
        } else {
            Reality::Growing
        }
    }
}
