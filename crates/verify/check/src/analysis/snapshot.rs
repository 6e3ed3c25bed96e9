//! States as a reader sees them: the registers' values, and where each process is.

use super::Space;
use super::graph::Edge;
use crate::machine::{Actor, Numbers, Phase};
use crate::{Diagram, ProcessState, Snapshot, SourceLine, Transition};

impl Space {
    /// The registers' numbers, in the order of their declarations, or else of their names.
    pub(super) fn columns(&self) -> Vec<usize> {
        let registers = &self.machine.registers;
        let mut numbers: Vec<_> = (0..registers.len()).collect();
        if self.machine.automaton().is_none() {
            numbers.sort_by_key(|&number| &registers.get(number).name);
        }
        numbers
    }

    pub(super) fn names(&self, columns: &[usize]) -> Vec<String> {
        columns.iter().map(|&number| self.machine.registers.get(number).name.clone()).collect()
    }

    fn next_line(&self, state: u32, process: usize) -> Option<SourceLine> {
        let local = self.machine.automaton_state(self.local(state, process))?;
        self.machine.automaton()?.source(process, &local)
    }

    /// The line that takes a step. A store buffer takes its steps by itself.
    pub(super) fn source(&self, from: u32, edge: Edge) -> Option<SourceLine> {
        let step = self.step(edge);
        let Some(caller) = step.caller else {
            return self.next_line(from, step.process).filter(|_| step.actor == Actor::Process);
        };
        let file = caller.file().rsplit(['/', '\\']).next().map(str::to_owned);
        Some(SourceLine { file, line: caller.line() as usize, text: None })
    }

    pub(super) fn snapshot(&self, state: u32, columns: &[usize]) -> Snapshot {
        self.snapshot_with(state, columns, &self.least_numbers(state))
    }

    pub(super) fn snapshot_with(
        &self,
        state: u32,
        columns: &[usize],
        numbers: &Numbers,
    ) -> Snapshot {
        let (machine, world) = (&self.machine, self.state(state)[0]);
        let values = machine.values(world);
        let process = |process| {
            let local = self.local(state, process);
            let numbered =
                |own: Vec<i64>| own.iter().map(|&it| numbers.of(it as u64) as i64).collect();
            let own: Option<(_, Vec<_>)> =
                machine.automaton().zip(machine.automaton_state(local).map(numbered));
            let pending =
                machine.pending_writes(world, process).into_iter().map(|(number, code)| {
                    let registers = &machine.registers;
                    format!(
                        "{} := {}",
                        registers.get(number).name,
                        machine.show(number, code, numbers)
                    )
                });
            ProcessState {
                name: self.name(process),
                blocked: self.is_blocked(state, process),
                section: match machine.phase(local) {
                    Phase::Doorway | Phase::Waiting | Phase::Exit if self.cast().is_some() => {
                        "running"
                    }
                    Phase::Remainder => "remainder",
                    Phase::Doorway | Phase::Waiting => "lock",
                    Phase::Critical => "critical",
                    Phase::Exit => "unlock",
                    Phase::Finished => "ended",
                },
                line: own.as_ref().and_then(|(automaton, own)| automaton.place(process, own)),
                locals: own.map(|(automaton, own)| automaton.locals(&own)).unwrap_or_default(),
                pending: pending.collect(),
            }
        };
        Snapshot {
            values: columns.iter().map(|&n| machine.show(n, values[n], numbers)).collect(),
            processes: (0..self.processes()).map(process).collect(),
        }
    }

    pub fn diagram(&self) -> Diagram {
        let (columns, states) = (self.columns(), 0..self.graph.len());
        let transitions = |from| {
            let numbers = self.least_numbers(from);
            let edges = self.graph.edges(from).iter().map(|&edge| Transition {
                to: edge.to as usize,
                process: self.step(edge).process,
                actions: self.tell(from, edge, &self.numbers_in(&numbers, from, edge)[0], false),
                source: self.source(from, edge),
            });
            edges.collect()
        };
        Diagram {
            registers: self.names(&columns),
            starts: self.roots as usize,
            states: states.clone().map(|state| self.snapshot(state, &columns)).collect(),
            transitions: states.map(transitions).collect(),
        }
    }
}
