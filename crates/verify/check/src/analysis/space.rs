//! The breadth-first search that finds every reachable state.

use std::hash::BuildHasher;
use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::Deref;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rustc_hash::FxBuildHasher;

use super::graph::Edge;
use super::invariant::Watch;
use super::shape::Phases;
use super::{Invariant, Shape};
use crate::machine::{Machine, Phase};
use crate::{Limit, Property, Violation};

/// A search that has found a violation or lost a run may have no end, and cannot pass. It is worth
/// no more states than these from there.
const STATES_IN_VAIN: usize = 1 << 21;

/// At this many states, and at every eightfold of it up to the last, the search merges local states
/// by what it has seen of them, and starts again.
const FIRST_CHECKPOINT: usize = 1 << 14;
const LAST_CHECKPOINT: usize = 1 << 20;

/// A search: the [`Shape`] that it has found, and the machine that gives that its meaning.
pub(crate) struct Space {
    pub machine: Machine,
    /// Why some runs were left out, if any were and no process has failed.
    pub stopped: Option<Limit>,
    shape: Shape,
    pub(super) watch: Watch,
    /// The first state in which a process has broken a rule.
    failure: Option<u32>,
    /// The number of states at which going on is in vain.
    horizon: usize,
}

impl Deref for Space {
    type Target = Shape;

    #[inline]
    fn deref(&self) -> &Shape {
        &self.shape
    }
}

impl Space {
    pub fn explore(
        mut machine: Machine,
        invariants: &[Invariant],
        progress: &dyn Fn(usize),
    ) -> Space {
        let mut checkpoint = FIRST_CHECKPOINT;
        loop {
            let space = Space {
                shape: Shape::new(machine.rules.processes),
                machine,
                stopped: None,
                watch: Watch::new(invariants),
                failure: None,
                horizon: usize::MAX,
            };
            match space.attempt(&mut checkpoint, progress) {
                Break(space) => return space.finished(),
                Continue(merged) => machine = merged,
            }
        }
    }

    /// Searches to the end, or gives the machine back when merging its local states is due.
    fn attempt(
        mut self,
        checkpoint: &mut usize,
        progress: &dyn Fn(usize),
    ) -> ControlFlow<Space, Machine> {
        let mut table = HashTable::new();
        for first in self.machine.initial() {
            self.number(&mut table, &first);
        }
        self.shape.roots = self.len() as u32;
        let (mut state, mut successors) = (Vec::new(), Vec::new());
        while (self.graph.len() as usize) < self.len() && self.failure.is_none() {
            let number = self.graph.len();
            if number.is_multiple_of(1 << 14) {
                progress(self.len());
            }
            self.state(number).clone_into(&mut state);
            successors.clear();
            let limit = self.reached_limit(&table).or_else(|| match self.phases(number).is_open {
                true => None,
                false => self.machine.successors(&state, &mut successors).err(),
            });
            if let Some(limit) = limit {
                self.stopped.get_or_insert(limit);
                break;
            }
            for successor in successors.chunks_exact(1 + state.len()) {
                let to = self.number(&mut table, &successor[1..]);
                self.shape.graph.push(Edge { to, label: successor[0] });
            }
            self.shape.graph.finish_node();
            let due = (*checkpoint..=LAST_CHECKPOINT * 2).contains(&self.len());
            if self.machine.automaton().is_none() && (due || self.machine.is_refuted()) {
                let effort = *checkpoint * 4;
                if due {
                    self.wander(*checkpoint);
                }
                *checkpoint *= if due { 8 } else { 1 };
                if self.machine.merge_locals(effort) {
                    return Continue(self.machine);
                }
            }
        }
        Break(self)
    }

    /// Makes what was found ready for analysis.
    fn finished(mut self) -> Space {
        for state in self.graph.len() as usize..self.len() {
            self.shape.phases[state].is_open = true;
            self.shape.graph.finish_node();
        }
        self.stopped = self.stopped.or(self.machine.met_buffer_bound.then_some(Limit::Buffer));
        let rules = self.machine.rules;
        self.shape.room = rules.most_bytes.saturating_sub(self.bytes());
        self.shape.steps = self.machine.steps().iter().cloned().collect();
        for step in &mut self.shape.steps {
            step.forced |= step.arrives && rules.keep_trying;
        }
        self
    }

    /// Takes random walks from the frontier, which meet values that lie far deeper than it does.
    fn wander(&mut self, steps: usize) {
        const LENGTH: usize = 512;
        let mut random = fastrand::Rng::with_seed(0);
        for _ in 0..steps.min(1 << 17) / LENGTH {
            let mut state = self.state(random.u32(..self.len() as u32)).to_vec();
            self.machine.wander(&mut state, LENGTH, 0, &mut random);
        }
    }

    fn number(&mut self, table: &mut HashTable<u32>, state: &[u32]) -> u32 {
        let hash = |state: &[u32]| FxBuildHasher.hash_one(state);
        let number = self.len() as u32;
        let is_it = |&known: &u32| self.state(known).iter().eq(state);
        match table.entry(hash(state), is_it, |&known| hash(self.state(known))) {
            Entry::Occupied(known) => return *known.get(),
            Entry::Vacant(place) => place.insert(number),
        };
        let mut phases = Phases::default();
        for (process, &local) in state[1..].iter().enumerate() {
            let phase = self.machine.phase(local);
            phases.active |= u8::from(phase.is_active()) << process;
            phases.trying |= u8::from(phase.is_trying()) << process;
            phases.waiting |= u8::from(phase == Phase::Waiting) << process;
            phases.critical |= u8::from(phase == Phase::Critical) << process;
            if phase != Phase::Finished {
                continue;
            }
            if self.machine.failure(local).is_some() {
                self.failure.get_or_insert(number);
            } else if let Some(limit) = self.machine.runaway(local) {
                phases.is_open = true;
                self.stopped.get_or_insert(limit);
                // Each further step of a long history takes long, and shows nothing new.
                self.horizon = if limit == Limit::History { 0 } else { self.nearer_horizon() };
            }
        }
        self.shape.states.extend_from_slice(state);
        self.shape.phases.push(phases);
        if self.breaks_an_invariant(number) {
            self.horizon = self.nearer_horizon();
        }
        number
    }

    fn nearer_horizon(&self) -> usize {
        // The author of a listing is waiting for the trace.
        let more = STATES_IN_VAIN / if self.machine.automaton().is_some() { 8 } else { 1 };
        self.horizon.min(self.len() + more)
    }

    fn reached_limit(&self, table: &HashTable<u32>) -> Option<Limit> {
        let rules = &self.machine.rules;
        // Both states and edges are numbered in 32 bits.
        if self.len() > rules.most_states.min(self.horizon) || self.graph.edge_count() >> 31 != 0 {
            return Some(Limit::States);
        }
        // The table takes three times its size while it grows, and the analysis takes its place.
        let scratch = (table.capacity() * 17).max(self.len() * Shape::SCRATCH);
        (self.bytes() + scratch > rules.most_bytes).then_some(Limit::Memory)
    }

    /// About how much memory the space occupies.
    fn bytes(&self) -> usize {
        let states = size_of_val(&*self.states) + self.len() * (size_of::<Phases>() + 4);
        let edges = self.graph.edge_count() * size_of::<Edge>();
        states + edges + self.machine.bytes() + self.watch.bytes()
    }

    /// Whether every reachable state has been found and followed.
    pub fn is_complete(&self) -> bool {
        self.stopped.is_none() && self.failure.is_none()
    }

    /// A process that panics, or uses what it must not.
    pub fn failure(&self) -> Option<Violation> {
        let state = self.failure?;
        let outcome = (0..self.processes()).find_map(|process| {
            let message = self.machine.failure(self.local(state, process))?;
            Some(format!("{} {message}.", self.title(process)))
        })?;
        Some(self.violation(Property::SafeExecution, &self.walk_to(state), None, outcome))
    }
}
