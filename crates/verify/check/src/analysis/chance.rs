//! Whether a process that can starve does so with any probability, when coins are random.
//!
//! The graph is then a Markov decision process. The scheduler picks who moves, and chance picks one of
//! that actor's edges. Which way a coin is biased makes no difference to what has probability 1.

use std::convert::Infallible;
use std::ops::ControlFlow::{Break, Continue};

use super::Space;
use super::graph::Edge;
use crate::Chances;
use crate::machine::Event;

impl Space {
    pub fn chances(&self, starving: &[usize]) -> Chances {
        Chances {
            random_scheduler: starving.iter().all(|&victim| self.can_always_finish(victim)),
            any_scheduler: !starving.iter().any(|&victim| self.can_be_trapped(victim)),
        }
    }

    /// Whether from every state some run ends the passage, with no need for anybody to arrive. A
    /// random scheduler takes such a run sooner or later.
    fn can_always_finish(&self, victim: usize) -> bool {
        let is_forced = |_, edge: Edge| self.step(edge).forced;
        let inside = |state| self.is_active(state, victim);
        let search = self.graph.components(inside, is_forced, |component| {
            let mut edges = component.members.iter().flat_map(|&state| self.graph.edges(state));
            match edges.any(|&edge| is_forced(0, edge) && !component.contains(edge.to)) {
                true => Continue(()),
                false => Break(()),
            }
        });
        search.is_continue()
    }

    /// Whether there is a fair end component in which the passage never ends: a set of states that a
    /// scheduler can keep to however the coins fall (L. de Alfaro, 1997).
    fn can_be_trapped(&self, victim: usize) -> bool {
        // For each label, its actor's bit if it tosses a coin.
        let tossers = self.by_label(|step| {
            let tosses = step.events.iter().any(|event| matches!(event, Event::Coin(_)));
            if tosses { step.actor_bit() } else { 0 }
        });
        let inside = |state| self.is_active(state, victim);
        // For each state, the actors whose toss may lead out of its component.
        let mut risky = vec![0_u32; self.len()];
        loop {
            let is_safe =
                |from: u32, edge: Edge| risky[from as usize] & tossers[edge.label as usize] == 0;
            let mut more = risky.clone();
            let Continue(()) = self.graph.components::<Infallible>(inside, is_safe, |component| {
                for &state in component.members {
                    let leaving =
                        self.graph.edges(state).iter().filter(|e| !component.contains(e.to));
                    leaving.for_each(|edge| more[state as usize] |= tossers[edge.label as usize]);
                }
                Continue(())
            });
            if more == risky {
                return self.fair_run(inside, is_safe).is_some();
            }
            risky = more;
        }
    }
}
