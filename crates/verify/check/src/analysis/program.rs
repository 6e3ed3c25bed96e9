//! The questions about a program, whose processes have code of their own and may end.
//!
//! A process *gets on* when it enters its critical section, finishes a round of its endless loop or
//! ends. Progress is defined by that, so it makes no difference whether a process blocks or spins.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::Space;
use super::graph::Edge;
use crate::automaton::Cast;
use crate::machine::{Actor, Event, Phase};
use crate::{FinalValues, ProgramVerdicts, Property, Report, Trace};

/// Up to this many final states get a trace each. Beyond it, each value of each variable gets one.
const MOST_ENDINGS: usize = 32;
/// A process that takes more steps than this by itself is not looked at as waiting.
const LONGEST_WAIT: usize = 256;

impl Space {
    /// What is known of a program before its graph is looked at.
    pub fn program(&self) -> Option<ProgramVerdicts> {
        let Cast { names, excludes, is_lock } = self.cast()?.clone();
        Some(ProgramVerdicts { names, excludes, is_lock, ..ProgramVerdicts::default() })
    }

    pub fn judge_progress(&self, report: &mut Report) {
        let owing = self.owing();
        let advances = self.by_label(|step| step.events.contains(&Event::Progress));
        let gets_on = |from: u32, edge: Edge| {
            let mover = 1 << self.step(edge).process;
            let leaves = self.phases(from).active & !self.phases(edge.to).active;
            self.entering(from, edge)
                | leaves
                | if advances[edge.label as usize] { mover } else { 0 }
        };
        let (mut starvation, mut stuck) = (Vec::new(), Vec::new());
        for process in 0..self.processes() {
            let owes = |state: u32| owing[state as usize] >> process & 1 == 1;
            let stays = |from, edge| gets_on(from, edge) >> process & 1 == 0;
            let Some(lasso) = self.fair_run(owes, stays) else { continue };
            report.starving.push(process);
            let outcome = format!("{} never gets on.", self.title(process));
            let (property, cycle) = (Property::StarvationFreedom, Some(lasso.cycle_start));
            starvation.push(self.violation(property, &lasso.walk, cycle, outcome));
            let is_free = |state| {
                !owes(state)
                    || self.phases(state).is_open
                    || self.graph.edges(state).iter().any(|&edge| !stays(state, edge))
            };
            let can_get_on = self.can_reach(is_free, |_, _| true);
            stuck.resize(self.len(), 0_u8);
            for (stuck, can) in stuck.iter_mut().zip(can_get_on) {
                *stuck |= u8::from(!can) << process;
            }
        }
        let deadlock = (!starvation.is_empty()).then(|| {
            let standstill = || {
                self.fair_run(|state| owing[state as usize] != 0, |s, edge| gets_on(s, edge) == 0)
            };
            let nobody_enters = || {
                let is_trying = |state| self.phases(state).trying & owing[state as usize] != 0;
                self.fair_run(is_trying, |from, edge| self.entering(from, edge) == 0)
            };
            let lasso = standstill()
                .or_else(|| self.fair_run(|state| stuck[state as usize] != 0, |_, _| true))
                .or_else(nobody_enters)?;
            let end = lasso.walk.end();
            let waits = |all: u8| {
                (0..self.processes()).all(|p| all >> p & 1 == 0 || self.is_blocked(end, p))
            };
            let outcome = match stuck[end as usize] {
                0 if waits(owing[end as usize]) => format!(
                    "Deadlock: {} can wait for ever, if the others stay where they may.",
                    self.list(owing[end as usize])
                ),
                0 => "Livelock: this can go on for ever, though another order would get on.".into(),
                stuck => self.tell_deadlock(end, stuck),
            };
            let cycle = Some(lasso.cycle_start);
            Some(self.violation(Property::DeadlockFreedom, &lasso.walk, cycle, outcome))
        });
        let deadlock = deadlock.flatten();
        report.deadlock_free = Some(deadlock.is_none());
        report.starvation_free = Some(starvation.is_empty());
        report.violations.extend(deadlock);
        report.violations.extend(starvation.into_iter().min_by_key(|it| it.trace.steps.len()));
    }

    /// For each state, the processes that have to get on: all but those that may stay where they are.
    fn owing(&self) -> Vec<u8> {
        let rests = |process, local| {
            let own = self.machine.automaton().zip(self.machine.automaton_state(local));
            own.is_some_and(|(automaton, own)| automaton.may_rest(process, &own))
        };
        let mut known = vec![None; self.machine.local_states()];
        let mut owing = |state| {
            let resting = (0..self.processes()).filter(|&process| {
                let local = self.local(state, process);
                *known[local as usize].get_or_insert_with(|| rests(process, local))
            });
            resting.fold(self.phases(state).active, |all, process| all & !(1 << process))
        };
        (0..self.len() as u32).map(&mut owing).collect()
    }

    fn tell_deadlock(&self, state: u32, stuck: u8) -> String {
        let places = (0..self.processes()).filter(|p| stuck >> p & 1 == 1).map(|process| {
            let line = self.snapshot(state, &[]).processes[process].line.unwrap_or_default();
            format!("{} at line {line}", self.name(process))
        });
        format!("Deadlock: these can never get on: {}.", places.collect::<Vec<_>>().join(", "))
    }

    /// Whether a process can do nothing by itself but go round a loop that changes nothing.
    pub(super) fn is_blocked(&self, state: u32, process: usize) -> bool {
        let phase = |state| self.machine.phase(self.local(state, process));
        let (mut seen, mut open) = (FxHashSet::from_iter([state]), vec![state]);
        while let Some(from) = open.pop() {
            let own = |edge: &Edge| self.step(*edge).actor == Actor::Process;
            let edges: Vec<_> = self.edges_of(from, process).filter(own).collect();
            let acts = |edge: &Edge| {
                self.state(edge.to)[0] != self.state(state)[0]
                    || !phase(edge.to).is_active()
                    || phase(edge.to) == Phase::Critical
                    || self.step(*edge).events.contains(&Event::Progress)
            };
            if edges.is_empty() || edges.iter().any(acts) || seen.len() > LONGEST_WAIT {
                return false;
            }
            open.extend(edges.iter().map(|edge| edge.to).filter(|&to| seen.insert(to)));
        }
        !matches!(phase(state), Phase::Remainder | Phase::Critical)
    }

    /// The values that the variables can have once every process has ended, and runs that lead there.
    pub fn endings(&self) -> (Vec<FinalValues>, Vec<Trace>) {
        let Some(automaton) = self.machine.automaton() else { return Default::default() };
        let has_ended = |&state: &u32| {
            (0..self.processes())
                .all(|p| self.machine.phase(self.local(state, p)) == Phase::Finished)
        };
        let registers = &self.machine.registers;
        let mut columns = self.columns();
        columns.retain(|&register| automaton.is_result(register));
        let variable = |register| registers.get(register).variable.as_ref();
        let mut endings = BTreeMap::new();
        for state in (0..self.graph.len()).filter(has_ended) {
            let codes = self.machine.values(self.state(state)[0]);
            let values = columns.iter().filter_map(|&r| Some(variable(r)?.decode(codes[r])));
            endings.entry(values.collect::<Vec<_>>()).or_insert(state);
        }
        let names = self.names(&columns);
        let (mut finals, mut witnesses) = (Vec::new(), FxHashSet::default());
        for (column, name) in names.iter().enumerate().filter(|_| !endings.is_empty()) {
            let taken: BTreeMap<_, _> =
                endings.iter().map(|(all, &at)| (all[column], at)).collect();
            witnesses.extend(taken.values().copied());
            let values =
                taken.values().map(|&at| self.snapshot(at, &columns).values.remove(column));
            finals.push(FinalValues { name: name.clone(), values: values.collect() });
        }
        let shown =
            endings.values().filter(|at| endings.len() <= MOST_ENDINGS || witnesses.contains(at));
        let traces = shown.filter(|_| !columns.is_empty()).map(|&state| {
            let values = self.snapshot(state, &columns).describe(&names).join(", ");
            self.trace(&self.walk_to(state), None, format!("It ends with {values}."), false)
        });
        (finals, traces.collect())
    }
}
