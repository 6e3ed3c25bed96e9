//! The breadth-first search that finds every reachable state.

use std::hash::BuildHasher;
use std::ops::ControlFlow::{self, Break, Continue};

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rustc_hash::FxBuildHasher;

use super::Invariant;
use super::graph::{Edge, Graph};
use crate::machine::{Machine, Phase, Step};
use crate::{Limit, Property, Violation};

/// A broken lock may have no end of states, and is worth no more than these once it has failed.
const STATES_AFTER_A_VIOLATION: usize = 1 << 21;

/// At this many states, and at every eightfold of it up to the last, the search merges local states
/// by what it has seen of them, and starts again.
const FIRST_CHECKPOINT: usize = 1 << 14;
const LAST_CHECKPOINT: usize = 1 << 20;

/// How much a search may use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub states: usize,
    pub bytes: usize,
}

/// The processes in each phase of a state, as bits.
#[derive(Clone, Copy, Default)]
pub(super) struct Phases {
    pub active: u8,
    pub trying: u8,
    pub waiting: u8,
    pub critical: u8,
}

/// The states, numbered in order of distance from the first, and the steps between them.
pub(crate) struct Space {
    pub machine: Machine,
    /// Why the search is not complete, if it is not and no process has failed.
    pub stopped: Option<Limit>,
    pub(super) limits: Limits,
    pub(super) graph: Graph,
    /// For each state a world, and a local state for each process.
    states: Vec<u32>,
    phases: Vec<Phases>,
    /// What must hold in every state, and the first state in which each does not.
    pub(super) invariants: Vec<(Invariant, Option<u32>)>,
    /// The first state in which a process has broken a rule.
    failure: Option<u32>,
}

impl Space {
    pub fn explore(
        mut machine: Machine,
        invariants: &[Invariant],
        limits: Limits,
        progress: &dyn Fn(usize),
    ) -> Space {
        let mut checkpoint = FIRST_CHECKPOINT;
        loop {
            match Space::attempt(machine, invariants, limits, &mut checkpoint, progress) {
                Break(space) => return space,
                Continue(merged) => machine = merged,
            }
        }
    }

    /// Searches to the end, or gives the machine back when merging its local states is due.
    fn attempt(
        mut machine: Machine,
        invariants: &[Invariant],
        limits: Limits,
        checkpoint: &mut usize,
        progress: &dyn Fn(usize),
    ) -> ControlFlow<Space, Machine> {
        let first = machine.initial();
        let mut space = Space {
            machine,
            stopped: None,
            limits,
            graph: Graph::new(),
            states: Vec::new(),
            phases: Vec::new(),
            invariants: invariants.iter().map(|invariant| (invariant.clone(), None)).collect(),
            failure: None,
        };
        let mut table = HashTable::new();
        space.number(&mut table, &first);
        let (mut state, mut next) = (first.clone(), first);
        while (space.graph.len() as usize) < space.len() {
            space.stopped = space.stopped.or_else(|| space.reached_limit(&table));
            if space.stopped.is_some() || space.failure.is_some() {
                break;
            }
            if space.graph.len().is_multiple_of(1 << 14) {
                progress(space.len());
            }
            state.copy_from_slice(space.state(space.graph.len()));
            for process in 0..space.processes() {
                for number in space.machine.moves(state[0], process, state[1 + process]) {
                    let moved = space.machine.get(number);
                    next.copy_from_slice(&state);
                    (next[0], next[1 + process]) = (moved.world, moved.local);
                    space.machine.reopen(&mut next);
                    let to = space.number(&mut table, &next);
                    space.graph.push(Edge { to, label: moved.step });
                }
            }
            space.graph.finish_node();
            let due = (*checkpoint..=LAST_CHECKPOINT * 2).contains(&space.len());
            if due || space.machine.is_refuted() {
                let effort = *checkpoint * 4;
                if due {
                    space.wander(*checkpoint);
                }
                *checkpoint *= if due { 8 } else { 1 };
                if space.machine.merge_locals(effort) {
                    return Continue(space.machine);
                }
            }
        }
        Break(space)
    }

    /// Takes random walks from the frontier, which meet values that lie far deeper than it does.
    fn wander(&mut self, steps: usize) {
        const LENGTH: usize = 512;
        let mut random = fastrand::Rng::with_seed(0);
        for _ in 0..steps.min(1 << 17) / LENGTH {
            let mut state = self.state(random.u32(..self.len() as u32)).to_vec();
            let mut process = 0;
            for _ in 0..LENGTH {
                if random.u8(..3) == 0 {
                    process = random.usize(..self.processes());
                }
                if let Some(number) =
                    random.choice(self.machine.moves(state[0], process, state[1 + process]))
                {
                    let moved = self.machine.get(number);
                    (state[0], state[1 + process]) = (moved.world, moved.local);
                    self.machine.reopen(&mut state);
                }
            }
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
            if phase == Phase::Finished && self.machine.failure(local).is_some() {
                self.failure.get_or_insert(number);
            } else if phase == Phase::Finished && self.machine.is_runaway(local) {
                let counts = self.machine.automaton().is_some();
                self.stopped = Some(if counts { Limit::Value } else { Limit::History });
            }
        }
        self.states.extend_from_slice(state);
        self.phases.push(phases);
        self.test_invariants(number);
        number
    }

    fn reached_limit(&self, table: &HashTable<u32>) -> Option<Limit> {
        let broken = self.invariants.iter().filter_map(|&(_, state)| state).min();
        // The author of a listing is waiting for the trace.
        let more =
            STATES_AFTER_A_VIOLATION / if self.machine.automaton().is_some() { 8 } else { 1 };
        let most = broken.map_or(usize::MAX, |at| at as usize + more);
        // Both states and edges are numbered in 32 bits.
        if self.len() > self.limits.states.min(most) || self.graph.edge_count() >> 31 != 0 {
            return Some(Limit::States);
        }
        // The table takes three times its size while it grows, and the analysis takes its place.
        let scratch = (table.capacity() * 17).max(self.len() * 24);
        (self.bytes() + scratch > self.limits.bytes).then_some(Limit::Memory)
    }

    /// About how much memory the space occupies.
    pub(super) fn bytes(&self) -> usize {
        let states = size_of_val(&*self.states) + self.len() * (size_of::<Phases>() + 4);
        states + self.graph.edge_count() * size_of::<Edge>() + self.machine.bytes()
    }

    pub fn len(&self) -> usize {
        self.phases.len()
    }

    /// Whether every reachable state has been found and followed.
    pub fn is_complete(&self) -> bool {
        self.stopped.is_none() && self.failure.is_none()
    }

    #[inline]
    pub(super) fn processes(&self) -> usize {
        self.machine.rules.processes
    }

    #[inline]
    pub(super) fn state(&self, state: u32) -> &[u32] {
        let width = 1 + self.processes();
        &self.states[state as usize * width..][..width]
    }

    #[inline]
    pub(super) fn local(&self, state: u32, process: usize) -> u32 {
        self.state(state)[1 + process]
    }

    #[inline]
    pub(super) fn phases(&self, state: u32) -> Phases {
        self.phases[state as usize]
    }

    #[inline]
    pub(super) fn is_active(&self, state: u32, process: usize) -> bool {
        self.phases(state).active >> process & 1 == 1
    }

    #[inline]
    pub(super) fn step(&self, edge: Edge) -> &Step {
        &self.machine.steps()[edge.label as usize]
    }

    /// A table with a row for each label.
    pub(super) fn by_label<T>(&self, row: impl FnMut(&Step) -> T) -> Vec<T> {
        self.machine.steps().iter().map(row).collect()
    }

    /// The bit of the process that enters the critical section on this edge, or zero.
    #[inline]
    pub(super) fn entering(&self, from: u32, edge: Edge) -> u8 {
        self.phases(edge.to).critical & !self.phases(from).critical
    }

    /// A process that panics, or uses what it must not.
    pub fn failure(&self) -> Option<Violation> {
        let state = self.failure?;
        let outcome = (0..self.processes()).find_map(|process| {
            let message = self.machine.failure(self.local(state, process))?;
            Some(format!("{} {message}.", self.title(process)))
        })?;
        Some(self.violation(Property::SafeExecution, &self.graph.walk_to(state), None, outcome))
    }
}
