//! What a lock costs when it is alone, and what space it takes.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use rustc_hash::FxHashSet;

use super::Space;
use super::graph::Edge;
use crate::machine::{Event, Step};
use crate::{Costs, LonePassage, RegisterUse};

/// One use of a register.
#[derive(Clone, Copy)]
pub(super) struct Access {
    pub register: usize,
    pub writes: bool,
}

/// A buffered write counts when it is made, and not again when it is flushed.
pub(super) fn accesses(step: &Step) -> impl Iterator<Item = Access> {
    step.events.iter().filter_map(|event| match *event {
        Event::Read { register, .. } | Event::FutexWait { register, .. } => {
            Some(Access { register, writes: false })
        }
        Event::Write { register, .. } | Event::Update { register, .. } => {
            Some(Access { register, writes: true })
        }
        _ => None,
    })
}

impl Space {
    pub fn costs(&self) -> Costs {
        let lone = (0..self.processes()).filter_map(|process| self.lone_passage(process));
        Costs {
            lone_passage: lone.max_by_key(|passage| passage.lock + passage.unlock),
            remote_cc: self.remote_cc(),
            remote_dsm: self.remote_dsm(),
            registers: self.registers(),
            shared_values: self.machine.distinct_memories(),
        }
    }

    /// The edges of one process and of its store buffer and deadline.
    pub(super) fn edges_of(&self, state: u32, process: usize) -> impl Iterator<Item = Edge> {
        let edges = self.graph.edges(state).iter().copied();
        edges.filter(move |&edge| self.step(edge).process == process)
    }

    /// The cheapest first passage of a process while the others stay away, if it can make one.
    fn lone_passage(&self, process: usize) -> Option<LonePassage> {
        // By total cost: a state, whether the passage has ended, and the cost of `unlock`.
        let mut queue = BinaryHeap::from([Reverse((0, 0, false, 0))]);
        let mut seen = FxHashSet::default();
        while let Some(Reverse((total, state, ended, unlock))) = queue.pop() {
            if ended {
                return Some(LonePassage { lock: total - unlock, unlock });
            }
            if !seen.insert(state) {
                continue;
            }
            let phases = self.phases(state);
            let unlocking = phases.active != phases.trying;
            for edge in self.edges_of(state, process) {
                let cost = accesses(self.step(edge)).count();
                let (ended, unlock) =
                    (!self.is_active(edge.to, process), unlock + if unlocking { cost } else { 0 });
                queue.push(Reverse((total + cost, edge.to, ended, unlock)));
            }
        }
        None
    }

    fn registers(&self) -> Vec<RegisterUse> {
        let mut writers = BTreeMap::<usize, u8>::new();
        for step in self.machine.steps() {
            for Access { register, writes } in accesses(step) {
                *writers.entry(register).or_default() |= u8::from(writes) << step.process;
            }
        }
        let described = writers.into_iter().map(|(number, writers)| RegisterUse {
            name: self.machine.registers.get(number).name.clone(),
            single_writer: writers.count_ones() <= 1,
        });
        let mut registers: Vec<_> = described.collect();
        registers.sort_by(|a, b| a.name.cmp(&b.name));
        registers
    }
}
