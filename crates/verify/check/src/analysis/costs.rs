//! What a lock costs when it is alone, and what space it takes.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use rustc_hash::FxHashSet;

use super::Space;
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

/// What some of a step's accesses cost.
pub(super) fn cost(is_atomic: bool, accesses: u32) -> u32 {
    if is_atomic { accesses.min(1) } else { accesses }
}

impl Space {
    pub fn costs(&self) -> Costs {
        let starts = (0..self.roots).flat_map(|root| (0..self.processes()).map(move |p| (root, p)));
        let lone = starts.filter_map(|(root, process)| self.lone_passage(root, process));
        let registers = &self.machine.registers;
        let homes: Vec<_> = (0..registers.len()).map(|number| registers.get(number).home).collect();
        let worlds: FxHashSet<_> =
            (0..self.graph.len()).map(|state| self.state(state)[0]).collect();
        Costs {
            lone_passage: lone.max_by_key(|passage| passage.lock + passage.unlock),
            remote_cc: self.remote_cc(
                registers.len(),
                self.machine.local_states(),
                self.machine.rules.most_states,
            ),
            remote_dsm: self.remote_dsm(&homes),
            registers: self.registers(),
            shared_values: self.machine.distinct_memories(worlds.into_iter()),
        }
    }

    /// The cheapest first passage of a process while the others stay away, if it can make one.
    fn lone_passage(&self, root: u32, process: usize) -> Option<LonePassage> {
        // By total cost: a state, whether the passage has ended, and the cost of `unlock`.
        let mut queue = BinaryHeap::from([Reverse((0, root, false, 0))]);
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
                let step = self.step(edge);
                let cost = cost(step.is_atomic, accesses(step).count() as u32) as usize;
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
