//! Puts a walk through the states into words.

use locks_compose::Direction;
use locks_primitives::Value;

use super::Space;
use super::graph::{Edge, Walk};
use super::numbers::Reality;
use crate::automaton::Cast;
use crate::machine::{Ending, Event, Numbers, Phase, Rounds, TimerKind};
use crate::summary::series;
use crate::{Memory, Property, Trace, TraceStep, Violation};

/// "process 1", or "processes 0 and 2".
pub(super) fn list(processes: u8) -> String {
    let ids = listed(processes, |id| id.to_string());
    match processes.count_ones() {
        0 => "nobody".to_owned(),
        1 => format!("process {ids}"),
        _ => format!("processes {ids}"),
    }
}

fn listed(processes: u8, name: impl Fn(usize) -> String) -> String {
    let names: Vec<_> = (0..8).filter(|id| processes >> id & 1 == 1).map(name).collect();
    series(&names, "and")
}

impl Space {
    pub(super) fn cast(&self) -> Option<&Cast> {
        self.machine.automaton()?.cast()
    }

    /// "P1", or its name in a program.
    pub(super) fn name(&self, process: usize) -> String {
        self.cast().map_or_else(|| format!("P{process}"), |cast| cast.names[process].clone())
    }

    /// How a sentence about a process starts.
    pub(super) fn title(&self, process: usize) -> String {
        format!("Process {}", self.cast().map_or(process.to_string(), |_| self.name(process)))
    }

    /// [`list`], with the names of a program's processes.
    pub(super) fn list(&self, processes: u8) -> String {
        self.cast().map_or_else(|| list(processes), |_| listed(processes, |id| self.name(id)))
    }

    pub(super) fn violation(
        &self,
        property: Property,
        walk: &Walk,
        cycle_start: Option<usize>,
        mut outcome: String,
    ) -> Violation {
        let is_about_order = matches!(
            property,
            Property::FirstComeFirstServed | Property::BoundedBypass | Property::BoundedWaiting
        );
        let reality = self.reality(walk, cycle_start);
        if reality == Reality::Growing {
            outcome += " The cycle repeats with higher numbers.";
        }
        let trace = self.trace(walk, cycle_start, outcome, is_about_order);
        Violation { property, trace, is_real: reality != Reality::Guessed }
    }

    pub(super) fn trace(
        &self,
        walk: &Walk,
        cycle_start: Option<usize>,
        outcome: String,
        shows_doorway: bool,
    ) -> Trace {
        let sources = [walk.from].into_iter().chain(walk.edges.iter().map(|edge| edge.to));
        let columns = self.columns();
        let steps = sources.clone().zip(&walk.edges).zip(self.numbers_along(walk));
        let steps = steps.map(|((from, &edge), [during, after])| TraceStep {
            process: self.step(edge).process,
            actions: self.tell(from, edge, &during, shows_doorway),
            source: self.source(from, edge),
            state: self.snapshot_with(edge.to, &columns, &after),
        });
        Trace {
            processes: self.processes(),
            registers: self.names(&columns),
            start: self.snapshot(walk.from, &columns),
            steps: steps.collect(),
            cycle_start,
            outcome,
            path: sources.map(|state| state as usize).collect(),
        }
    }

    pub(super) fn tell(
        &self,
        from: u32,
        edge: Edge,
        numbers: &Numbers,
        shows_doorway: bool,
    ) -> Vec<String> {
        let step = self.step(edge);
        let [before, after] = [from, edge.to].map(|state| self.local(state, step.process));
        let (was, is) = (self.machine.phase(before), self.machine.phase(after));
        let splits = self.machine.rounds == Rounds::AtMostOnce;
        let is_program = self.cast().is_some();
        let opening = match was {
            _ if before == after => None,
            Phase::Remainder if is_program => Some("leaves the non-critical section"),
            Phase::Critical if is_program => Some("leaves the critical section"),
            Phase::Remainder if !splits => Some("calls lock"),
            Phase::Critical => Some("calls unlock"),
            _ => None,
        };
        let closing = match (is, self.machine.result(after)) {
            (_, Some(result)) if splits && was != is => Some(match Direction::decode(result) {
                Direction::Stop => "STOPS",
                Direction::Left => "goes left",
                Direction::Right => "goes right",
            }),
            _ if was == is => None,
            (Phase::Critical, _) => Some("ENTERS"),
            (Phase::Finished, Some(_)) if is_program => Some("ends"),
            (Phase::Remainder, _) if is_program => None,
            (Phase::Remainder, _) | (_, Some(_)) => Some("is done"),
            (Phase::Waiting, _) if shows_doorway => Some("is through the doorway"),
            _ => None,
        };
        let is_said = |event: &Event| matches!(event, Event::Say(_));
        let says = step.events.iter().any(is_said);
        let events = step.events.iter().filter(|&it| is_said(it) == says && *it != Event::Progress);
        let events = events.filter_map(|&event| self.describe(event, numbers));
        let actions =
            opening.map(String::from).into_iter().chain(events).chain(closing.map(String::from));
        let mut actions: Vec<_> = actions.collect();
        if actions.is_empty() {
            actions.push("idles".to_owned());
        }
        actions
    }

    fn describe(&self, event: Event, numbers: &Numbers) -> Option<String> {
        let registers = &self.machine.registers;
        let is_safe = self.machine.rules.memory == Memory::Safe;
        let name = |register| &registers.get(register).name;
        let show = |register, code| self.machine.show(register, code, numbers);
        let with =
            |register, sign, value| format!("{} {sign} {}", name(register), show(register, value));
        Some(match event {
            Event::Drew { .. } => return None,
            Event::Read { register, value } => format!("reads {}", with(register, "=", value)),
            Event::Write { register, value, buffered } => {
                let delayed = if is_safe { "starts writing" } else { "buffers" };
                let verb = if buffered { delayed } else { "writes" };
                format!("{verb} {}", with(register, ":=", value))
            }
            Event::Update { register, old, new } => {
                format!("updates {} -> {}", with(register, "=", old), show(register, new))
            }
            Event::Flush { register, value } => {
                let verb = if is_safe { "ends writing" } else { "flushes" };
                format!("{verb} {}", with(register, ":=", value))
            }
            Event::Overlap => "(during another's write)".to_owned(),
            Event::Fence => "fences".to_owned(),
            Event::Coin(heads) => format!("chooses {heads}"),
            Event::Say(sentence) => self.machine.sentence(sentence).to_owned(),
            Event::Progress => "ends a round".to_owned(),
            Event::Ring(bell) => format!("rings {}", registers.name_of_bell(bell)),
            Event::Park(bell) => format!("parks on {}", registers.name_of_bell(bell)),
            Event::FutexWait { register, value, sleeps } => {
                let verb = if sleeps { "sleeps on" } else { "will not sleep on" };
                format!("{verb} {}", with(register, "=", value))
            }
            Event::FutexWake { address, woken, .. } => {
                format!("wakes {} on {}", list(woken), registers.name_at(address))
            }
            Event::Wake { spurious: true } | Event::Slept(Ending::Stray) => {
                "wakes for no reason".to_owned()
            }
            Event::Wake { spurious: false } | Event::Slept(Ending::Woken) => "goes on".to_owned(),
            Event::Slept(Ending::Interrupted(_)) => "is interrupted".to_owned(),
            Event::Slept(Ending::TimedOut) => "times out".to_owned(),
            Event::Slept(Ending::Timer(TimerKind::Lapse)) => "stops giving way".to_owned(),
            Event::Slept(Ending::Timer(_)) => "wakes by its timer".to_owned(),
            Event::Deadline => "passes its deadline".to_owned(),
            Event::Overdue(is) => if is { "is overdue" } else { "is not overdue" }.to_owned(),
            Event::TurnIsDue(is) => {
                if is { "finds a turn due" } else { "finds no turn due" }.into()
            }
            Event::Rationed => "puts off the next turn".to_owned(),
            Event::Free => "frees the object".to_owned(),
        })
    }
}
