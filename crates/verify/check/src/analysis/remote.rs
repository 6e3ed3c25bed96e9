//! The worst remote memory references of a passage, with and without coherent caches.
//!
//! Runs in which a sleeper wakes for no reason are left out, or no sleep would have a bound.

use std::ops::ControlFlow::{Break, Continue};

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::Shape;
use super::costs::{accesses, cost};
use super::graph::{Edge, Graph};
use super::shape::in_waves;
use crate::Bound;
use crate::machine::{Event, Step};

/// A set of registers, by number.
type Set = u128;

/// About what a state with a cache takes, with its edges.
const BYTES_PER_NODE: usize = 120;

/// What a step means for the cache of one process.
#[derive(Clone, Copy, Default)]
struct Traffic {
    /// What the process reads before it has written it.
    reads: Set,
    writes: Set,
    write_count: u32,
    /// What the others take out of its cache.
    evicts: Set,
    is_atomic: bool,
    spurious: bool,
}

impl Traffic {
    fn of(step: &Step, process: usize) -> Traffic {
        let mut traffic = Traffic {
            spurious: is_spurious(step),
            is_atomic: step.is_atomic,
            ..Traffic::default()
        };
        if step.process == process {
            for access in accesses(step) {
                traffic.writes |= Set::from(access.writes) << access.register;
                traffic.reads |= 1 << access.register & !traffic.writes;
                traffic.write_count += u32::from(access.writes);
            }
            return traffic;
        }
        for event in &step.events {
            if let Event::Write { register, buffered: false, .. }
            | Event::Update { register, .. }
            | Event::Flush { register, .. } = event
            {
                traffic.evicts |= 1 << register;
            }
        }
        traffic
    }
}

fn is_spurious(step: &Step) -> bool {
    !step.forced && matches!(step.events.first(), Some(Event::Wake { .. } | Event::Slept(_)))
}

/// A state, and the number of what a cache holds in it.
struct Pair {
    state: u32,
    cache: u32,
    /// The pair of the same state that was found before it.
    earlier: u32,
}

/// Numbers pairs. A state has few, and a list of them is quicker than a table of all.
struct Pairs {
    all: Vec<Pair>,
    /// By state, its latest pair.
    latest: Vec<u32>,
}

impl Pairs {
    fn new(states: usize) -> Pairs {
        Pairs { all: Vec::new(), latest: vec![u32::MAX; states] }
    }

    #[inline]
    fn number(&mut self, state: u32, cache: u32) -> u32 {
        let latest = &mut self.latest[state as usize];
        let mut number = *latest;
        while let Some(pair) = self.all.get(number as usize) {
            if pair.cache == cache {
                return number;
            }
            number = pair.earlier;
        }
        let earlier = std::mem::replace(latest, self.all.len() as u32);
        self.all.push(Pair { state, cache, earlier });
        *latest
    }
}

impl Shape {
    /// Without caches, every access to a register whose home is elsewhere is remote.
    pub(super) fn remote_dsm(&self, homes: &[Option<usize>]) -> Bound {
        Bound::worst(self.for_each_process(|process| {
            let is_remote = |register: usize| homes[register] != Some(process);
            let weights = self.by_label(|step| {
                let remote =
                    accesses(step).filter(|a| step.process == process && is_remote(a.register));
                (!is_spurious(step)).then(|| cost(step.is_atomic, remote.count() as u32))
            });
            let weight = |_, edge: Edge| weights[edge.label as usize];
            self.graph.heaviest(|state| self.is_active(state, process), weight)
        }))
    }

    /// With caches, every write is remote, and so is a read of what another has written since the
    /// last access in this passage. Gives `None` if counting would pass the limits.
    pub(super) fn remote_cc(
        &self,
        registers: usize,
        locals: usize,
        most_states: usize,
    ) -> Option<Bound> {
        if registers > Set::BITS as usize {
            return None;
        }
        let traffic: Vec<_> = (0..self.processes())
            .map(|process| self.by_label(|step| Traffic::of(step, process)))
            .collect();
        if self.for_each_process(|p| self.never_settles(p, &traffic[p])).any(|never| never) {
            return Some(Bound::Unbounded);
        }
        // Few locks have more than eight caches for a state.
        let threads = self.threads(8 * BYTES_PER_NODE);
        let room = (self.room / threads / BYTES_PER_NODE).min(most_states);
        let bounds = in_waves(self.processes(), threads, |process| {
            let wanted = self.still_to_read(process, &traffic[process], locals);
            self.with_cache(process, &traffic[process], &wanted, room)
        });
        bounds.collect::<Option<Vec<_>>>().map(Bound::worst)
    }

    /// Whether a cycle within a passage has a write of the process, or a read that others undo.
    fn never_settles(&self, process: usize, traffic: &[Traffic]) -> bool {
        let inside = |state| self.is_active(state, process);
        let counts = |edge: &Edge| !traffic[edge.label as usize].spurious;
        let search = self.graph.components(
            inside,
            |_, edge| counts(&edge),
            |component| {
                let edges = component.members.iter().flat_map(|&state| self.graph.edges(state));
                let (mut reads, mut writes, mut evicts) = (0, 0, 0);
                for edge in edges.filter(|edge| component.contains(edge.to) && counts(edge)) {
                    let step = &traffic[edge.label as usize];
                    (reads, writes) = (reads | step.reads, writes | step.writes);
                    evicts |= step.evicts;
                }
                if writes | reads & evicts == 0 { Continue(()) } else { Break(()) }
            },
        );
        search.is_break()
    }

    /// The heaviest passage in the product of the states and the contents of one cache.
    fn with_cache(
        &self,
        process: usize,
        traffic: &[Traffic],
        wanted: &[Set],
        room: usize,
    ) -> Option<Bound> {
        let mut caches = IndexSet::<Set, FxBuildHasher>::from_iter([0]);
        let mut nodes = Pairs::new(self.len());
        (0..self.roots).for_each(|root| _ = nodes.number(root, 0));
        let mut product = Graph::new();
        while let Some(&Pair { state, cache: number, .. }) = nodes.all.get(product.len() as usize) {
            if nodes.all.len() > room {
                return None;
            }
            let cache = caches[number as usize];
            for edge in self.graph.edges(state) {
                let Traffic { reads, writes, write_count, evicts, is_atomic, spurious: false } =
                    traffic[edge.label as usize]
                else {
                    continue;
                };
                let wanted = wanted[self.local(edge.to, process) as usize];
                let next = (cache | reads | writes) & !evicts & wanted;
                let next = if next == cache { number } else { caches.insert_full(next).0 as u32 };
                let to = nodes.number(edge.to, next);
                product.push(Edge {
                    to,
                    label: cost(is_atomic, write_count + (reads & !cache).count_ones()),
                });
            }
            product.finish_node();
        }
        let inside = |node| self.is_active(nodes.all[node as usize].state, process);
        Some(product.heaviest(inside, |_, edge| Some(edge.label)))
    }

    /// For each local state, the registers that the process may yet read in this passage.
    fn still_to_read(&self, process: usize, traffic: &[Traffic], locals: usize) -> Vec<Set> {
        let mut moves = FxHashSet::default();
        for state in (0..self.graph.len()).filter(|&state| self.is_active(state, process)) {
            for edge in self.edges_of(state, process) {
                moves.insert((
                    self.local(state, process),
                    edge.label,
                    self.local(edge.to, process),
                ));
            }
        }
        let mut wanted: Vec<Set> = vec![0; locals];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &(from, label, to) in &moves {
                let Traffic { reads, writes, .. } = traffic[label as usize];
                let more = (reads | wanted[to as usize] & !writes) & !wanted[from as usize];
                wanted[from as usize] |= more;
                changed |= more != 0;
            }
        }
        wanted
    }
}
