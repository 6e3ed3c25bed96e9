//! What a search has found, without the machine. It is plain data, so threads can share it.

use std::num::NonZero;
use std::thread;

use super::graph::{Edge, Graph, Walk};
use crate::machine::Step;

/// With fewer states than this, starting a thread takes longer than the work.
const WORTH_A_THREAD: usize = 10_000;

/// The processes in each phase of a state, as bits.
#[derive(Clone, Copy, Default)]
pub(crate) struct Phases {
    pub active: u8,
    pub trying: u8,
    pub waiting: u8,
    pub critical: u8,
    /// Whether the search left out the steps from this state.
    pub is_open: bool,
}

/// The states, numbered in order of distance from a first one, and the steps between them.
pub(crate) struct Shape {
    pub(super) graph: Graph,
    pub(super) processes: usize,
    /// How many states a run can start from. They come first.
    pub(super) roots: u32,
    /// For each state a world, and a local state for each process.
    pub(super) states: Vec<u32>,
    pub(super) phases: Vec<Phases>,
    /// By label.
    pub(super) steps: Vec<Step>,
    /// The bytes that an analysis may use.
    pub(super) room: usize,
}

impl Shape {
    /// About what a search for components needs for each state.
    pub(super) const SCRATCH: usize = 24;

    pub(super) fn new(processes: usize) -> Shape {
        let (states, phases, steps) = Default::default();
        Shape { graph: Graph::new(), processes, roots: 0, states, phases, steps, room: 0 }
    }

    pub fn len(&self) -> usize {
        self.phases.len()
    }

    #[inline]
    pub(super) fn processes(&self) -> usize {
        self.processes
    }

    #[inline]
    pub(super) fn state(&self, state: u32) -> &[u32] {
        let width = 1 + self.processes;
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
        &self.steps[edge.label as usize]
    }

    /// A table with a row for each label.
    pub(super) fn by_label<T>(&self, row: impl FnMut(&Step) -> T) -> Vec<T> {
        self.steps.iter().map(row).collect()
    }

    /// The edges of one process and of its store buffer and deadline.
    pub(super) fn edges_of(&self, state: u32, process: usize) -> impl Iterator<Item = Edge> {
        let edges = self.graph.edges(state).iter().copied();
        edges.filter(move |&edge| self.step(edge).process == process)
    }

    /// The bit of the process that enters the critical section on this edge, or zero.
    #[inline]
    pub(super) fn entering(&self, from: u32, edge: Edge) -> u8 {
        self.phases(edge.to).critical & !self.phases(from).critical
    }

    /// A shortest walk from a first state to `state`.
    pub(super) fn walk_to(&self, state: u32) -> Walk {
        let walk = (state >= self.roots)
            .then(|| self.graph.shortest(0..self.roots, |_, _| true, |_, edge| edge.to == state));
        walk.flatten().unwrap_or(Walk { from: state, edges: Vec::new() })
    }

    /// How many questions can be answered at once, if each takes this many bytes for a state.
    pub(super) fn threads(&self, scratch: usize) -> usize {
        if self.len() < WORTH_A_THREAD {
            return 1;
        }
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        (self.room / (self.len() * scratch)).clamp(1, cores)
    }

    /// The answer for each process in turn. It works ahead on the other cores, and no further.
    pub(super) fn for_each_process<T: Send>(
        &self,
        answer: impl Fn(usize) -> T + Sync,
    ) -> impl Iterator<Item = T> {
        in_waves(self.processes, self.threads(Shape::SCRATCH), answer)
    }
}

/// The answers for `0..count`, found `threads` at a time.
pub(super) fn in_waves<T: Send>(
    count: usize,
    threads: usize,
    answer: impl Fn(usize) -> T + Sync,
) -> impl Iterator<Item = T> {
    (0..count).step_by(threads).flat_map(move |first| {
        let answer = &answer;
        thread::scope(|scope| {
            let start = |it| (it, thread::Builder::new().spawn_scoped(scope, move || answer(it)));
            let others: Vec<_> = (first + 1..count.min(first + threads)).map(start).collect();
            let own = answer(first);
            let others = others.into_iter().map(|(it, thread)| match thread {
                Ok(thread) => {
                    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                }
                Err(_) => answer(it),
            });
            [own].into_iter().chain(others).collect::<Vec<_>>()
        })
    })
}
