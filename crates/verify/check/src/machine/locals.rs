//! Local states: sets of histories after which a process does the same.
//!
//! A history holds many values that no longer matter, and the number of global states is a product
//! of the numbers of local ones. So histories are merged where they seem to behave alike. That is a
//! guess, and no verdict rests on it: each step from a local state is replayed for all its
//! histories, and if they ever disagree the search starts again.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Numbered;
use super::op::{Op, Phase};
use super::program::Histories;
use super::replay::{Caller, Entry, Position};
use super::tickets::Slots;
use crate::Limit;

/// The most histories that one guess tries.
const MOST_EFFORT: usize = 1 << 18;
/// Once wrong guesses have cost as much as this many histories, every history stays on its own.
const MOST_WASTE: usize = 1 << 21;

pub(super) struct Locals {
    pub histories: Histories,
    /// The histories of each local state, in order.
    sets: Numbered<Vec<u32>>,
    phases: Vec<Phase>,
    tickets: Vec<Slots>,
    renumbered: FxHashMap<(u32, Slots), u32>,
    /// The line of each one's operation, if all its histories have the same.
    callers: Vec<Caller>,
    successors: FxHashMap<(u32, u64), u32>,
    /// The local state that the last merge gave each history.
    merged: FxHashMap<u32, u32>,
    /// The values that real runs have given, by the situation of the process.
    seen: FxHashMap<u64, Vec<u64>>,
    seen_more: bool,
    refuted: bool,
    waste: usize,
}

impl Locals {
    pub fn new(histories: Histories) -> Self {
        Locals {
            histories,
            sets: Numbered::default(),
            phases: Vec::new(),
            tickets: Vec::new(),
            renumbered: FxHashMap::default(),
            callers: Vec::new(),
            successors: FxHashMap::default(),
            merged: FxHashMap::default(),
            seen: FxHashMap::default(),
            seen_more: false,
            refuted: false,
            waste: 0,
        }
    }

    pub fn initial(&mut self, process: usize) -> u32 {
        let history = self.histories.initial(process);
        self.containing(vec![history])
    }

    /// The state of a process that has broken a rule.
    pub fn failed(&mut self, process: usize, message: String) -> u32 {
        let history = self.histories.failed(process, message);
        self.containing(vec![history])
    }

    /// The state of a process that the search cannot follow.
    pub fn lost(&mut self, process: usize, limit: Limit) -> u32 {
        let history = self.histories.lost(process, limit);
        self.containing(vec![history])
    }

    /// The same state, when only the `live` tickets are left.
    pub fn renumbered(&mut self, local: u32, live: Slots) -> u32 {
        let held = self.tickets(local);
        if held == 0 {
            return local;
        }
        // Later tickets make no difference to its own.
        let key = (local, live & Slots::MAX >> held.leading_zeros());
        self.renumbered.get(&key).copied().unwrap_or_else(|| {
            let mut set = self.sets[local as usize].clone();
            set.iter_mut().for_each(|history| *history = self.histories.renumbered(*history, live));
            set.sort_unstable();
            let next = self.containing(set);
            self.renumbered.insert(key, next);
            next
        })
    }

    #[inline]
    pub fn tickets(&self, local: u32) -> Slots {
        self.tickets[local as usize]
    }

    /// The state that follows when the operation of `local` gives `value`.
    pub fn after(&mut self, local: u32, value: u64) -> u32 {
        if let Some(&known) = self.successors.get(&(local, value)) {
            return known;
        }
        let mut set = self.sets[local as usize].clone();
        for history in &mut set {
            let seen = self.seen.entry(self.situation(*history)).or_default();
            if let Err(place) = seen.binary_search(&value) {
                seen.insert(place, value);
                self.seen_more = true;
            }
            *history = self.histories.after(*history, value);
        }
        set.sort_unstable();
        set.dedup();
        if set.iter().any(|&history| self.label(history) != self.label(set[0])) {
            self.refuted = true;
            return self.failed(self.label(set[0]).0, String::new());
        }
        let next = self.containing(set);
        self.successors.insert((local, value), next);
        next
    }

    /// A local state that has all these histories, which have one label.
    fn containing(&mut self, set: Vec<u32>) -> u32 {
        let merged = self.merged.get(&set[0]);
        if let Some(&local) = merged.filter(|_| set.iter().all(|h| self.merged.get(h) == merged)) {
            return local;
        }
        let (_, _, phase, tickets) = self.label(set[0]);
        let caller = self.histories.caller(set[0]);
        let caller = caller.filter(|_| set.iter().all(|&it| self.histories.caller(it) == caller));
        let (local, is_new) = self.sets.insert_full(set);
        self.callers.extend(is_new.then_some(caller));
        self.phases.extend(is_new.then_some(phase));
        self.tickets.extend(is_new.then_some(tickets));
        local as u32
    }

    /// All that the machine can see of a history.
    fn label(&self, history: u32) -> (usize, Op, Phase, Slots) {
        let position = self.histories.position(history);
        (
            position.process,
            self.histories.op(history),
            position.phase,
            self.histories.tickets(history),
        )
    }

    /// What decides which values to try on a history. The reads under one lock follow pointers, and
    /// are tried only in the combinations that have occurred.
    fn situation(&self, history: u32) -> u64 {
        let mut earlier: &[Entry] = &[];
        if let Op::Read { guarded: true, .. } = self.histories.op(history) {
            let entries = &self.histories.position(history).history;
            earlier = entries.rsplit(|e| matches!(e, Entry::Round(_))).next().unwrap_or_default();
        }
        FxBuildHasher.hash_one((self.label(history), earlier))
    }

    /// Guesses anew which histories behave alike, and says whether the numbers have changed.
    pub fn merge(&mut self, processes: usize, effort: usize) -> bool {
        let refuted = std::mem::take(&mut self.refuted);
        if !refuted && (!self.seen_more || self.waste > MOST_WASTE) {
            return false;
        }
        // However small the guess was, the search that it spoiled cost something.
        self.waste += if refuted { self.merged.len().max(1 << 14) } else { 0 };
        (self.sets, self.phases, self.successors, self.merged, self.seen_more) = Default::default();
        (self.callers, self.tickets, self.renumbered) = Default::default();
        if self.waste <= MOST_WASTE {
            for mut set in self.alike(processes, effort.min(MOST_EFFORT)) {
                set.sort_unstable();
                let local = self.containing(set.clone());
                self.merged.extend(set.into_iter().map(|history| (history, local)));
            }
        }
        true
    }

    /// Tries every value that has been seen on every history, and groups those that no sequence of
    /// them tells apart (Moore, 1956).
    fn alike(&mut self, processes: usize, effort: usize) -> impl Iterator<Item = Vec<u32>> + use<> {
        let mut found: Numbered<u32> = (0..processes).map(|p| self.histories.initial(p)).collect();
        let mut edges: Vec<Vec<(u64, usize)>> = Vec::new();
        while let Some(&history) = found.get_index(edges.len()).filter(|_| found.len() < effort) {
            let values = self.seen.get(&self.situation(history)).into_iter().flatten();
            let next = |&value| (value, found.insert_full(self.histories.after(history, value)).0);
            edges.push(values.map(next).collect());
        }
        // A history that was not tried is like no other.
        let start = |(index, &history)| {
            FxBuildHasher.hash_one((self.label(history), (index >= edges.len()).then_some(index)))
        };
        let mut colours: Vec<u64> = found.iter().enumerate().map(start).collect();
        let mut count = 0;
        loop {
            let distinct = colours.iter().collect::<FxHashSet<_>>().len();
            if distinct <= std::mem::replace(&mut count, distinct) {
                break;
            }
            let before = colours.clone();
            for (colour, edges) in colours.iter_mut().zip(&edges) {
                for &(value, next) in edges {
                    *colour = FxBuildHasher.hash_one((*colour, value, before[next], 1_u8));
                }
            }
        }
        let mut sets = FxHashMap::<_, Vec<u32>>::default();
        for (&history, colour) in found.iter().zip(colours) {
            sets.entry((self.label(history), colour)).or_default().push(history);
        }
        sets.into_values()
    }

    pub fn is_refuted(&self) -> bool {
        self.refuted
    }

    pub fn op(&self, local: u32) -> Op {
        self.histories.op(self.sets[local as usize][0])
    }

    #[inline]
    pub fn phase(&self, local: u32) -> Phase {
        self.phases[local as usize]
    }

    pub fn caller(&self, local: u32) -> Caller {
        self.callers[local as usize]
    }

    /// One of the histories of a local state.
    pub fn position(&self, local: u32) -> &Position {
        self.histories.position(self.sets[local as usize][0])
    }

    pub fn failure(&self, local: u32) -> Option<&str> {
        self.histories.failure(self.sets[local as usize][0])
    }

    pub fn len(&self) -> usize {
        self.sets.len()
    }

    /// About how much memory the states and their histories occupy.
    pub fn bytes(&self) -> usize {
        self.sets.len() * 120 + self.renumbered.capacity() * 49 + self.histories.bytes()
    }
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use locks_primitives::{ReadWrite, Register, Relaxed, Shared};

    use super::*;
    use crate::machine::{Code, Model, Rounds, Rules};

    #[test]
    fn a_wrong_merge_is_refuted_and_undone() {
        static FLAGS: [Register<bool>; 2] = Shared::INIT;
        let both = |_| u64::from(Model::read(&FLAGS[0], Relaxed) & Model::read(&FLAGS[1], Relaxed));
        let mut locals =
            Locals::new(Histories::new(Code::Native(Rc::new(both)), Rounds::Once, Rules::new(1)));
        let after_first_read = |locals: &mut Locals| {
            let start = locals.initial(0);
            [0, 1].map(|value| locals.after(start, value))
        };
        // While the second flag has only been seen down, the first seems not to matter.
        for local in after_first_read(&mut locals) {
            locals.after(local, 0);
        }
        assert!(locals.merge(1, 100));
        let [down, up] = after_first_read(&mut locals);
        assert_eq!(down, up);

        locals.after(up, 1);
        assert!(locals.is_refuted() && locals.merge(1, 100));
        let ends = after_first_read(&mut locals).map(|local| locals.after(local, 1));
        assert_eq!(ends.map(|end| locals.op(end)), [Op::Finished(0), Op::Finished(1)]);
    }
}
