//! What must be true in every state. Mutual exclusion is one such thing.

use std::cell::Cell;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Space;
use crate::machine::{MOST_PROCESSES, Phase};
use crate::{Property, Violation};

/// Gives a sentence about a state in which something does not hold.
type Test = dyn Fn(&State<'_>) -> Result<(), String>;

#[derive(Clone)]
pub(crate) struct Invariant {
    pub name: String,
    pub property: Property,
    pub test: Rc<Test>,
}

impl Invariant {
    /// At most this many processes are in the critical section.
    pub fn exclusion(most: usize) -> Invariant {
        let test = Rc::new(move |State { space, number, .. }: &State<'_>| {
            let inside = space.phases(*number).critical;
            let all = match inside.count_ones() as usize {
                count if count <= most => return Ok(()),
                2 => "Both",
                _ => "All of",
            };
            Err(format!("{all} {} are in the critical section.", space.list(inside)))
        });
        Invariant { name: "mutual exclusion".to_owned(), property: Property::MutualExclusion, test }
    }
}

/// A state of the whole machine, as an invariant sees it.
pub struct State<'a> {
    space: &'a Space,
    number: u32,
    is_decided: Cell<bool>,
}

impl<'a> State<'a> {
    fn new(space: &'a Space, number: u32) -> Self {
        State { space, number, is_decided: Cell::new(true) }
    }

    /// Says that the invariant takes too long to evaluate. It is not tested again.
    pub fn leave_undecided(&self) {
        self.is_decided.set(false);
    }

    /// Where a process is in its passage.
    pub fn phase(&self, process: usize) -> Phase {
        self.space.machine.phase(self.space.local(self.number, process))
    }

    /// The local state of an automaton's process, unless it has broken a rule.
    pub fn local(&self, process: usize) -> Option<Vec<i64>> {
        self.space.machine.automaton_state(self.space.local(self.number, process))
    }

    /// What all processes can see in each register. An automaton's are in the order that it gave.
    pub fn memory(&self) -> Vec<i64> {
        let machine = &self.space.machine;
        let codes = machine.values(self.space.state(self.number)[0]).into_iter().enumerate();
        codes.map(|(number, code)| machine.registers.decode(number, code)).collect()
    }
}

/// The most views of states that a search remembers at once.
const MOST_VIEWS: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
enum Finding {
    TrueSoFar,
    FalseIn(u32),
    Undecided,
}

/// The invariants of a search, and what it has found of them. The first is mutual exclusion.
pub(super) struct Watch {
    invariants: Vec<(Invariant, Finding)>,
    /// By local state, the number of what invariants can tell of it.
    views: Vec<Option<u32>>,
    numbers: FxHashMap<(Phase, Option<Vec<i64>>), u32>,
    /// The worlds and views in which they have been tested.
    tested: FxHashSet<[u32; 1 + MOST_PROCESSES]>,
}

impl Watch {
    pub fn new(invariants: &[Invariant]) -> Watch {
        let invariants = invariants.iter().map(|it| (it.clone(), Finding::TrueSoFar)).collect();
        let (views, numbers, tested) = Default::default();
        Watch { invariants, views, numbers, tested }
    }

    pub fn bytes(&self) -> usize {
        self.tested.capacity() * 37 + size_of_val(&*self.views) + self.numbers.len() * 100
    }
}

impl Space {
    /// Notes the invariants that a new state is the first to break, and says whether there are any.
    #[inline]
    pub(super) fn breaks_an_invariant(&mut self, number: u32) -> bool {
        let count = self.watch.invariants.len();
        let mut breaks = false;
        for index in 0..if count > 1 && self.looks_new(number) { count } else { 1 } {
            if let (invariant, Finding::TrueSoFar) = &self.watch.invariants[index] {
                let state = State::new(self, number);
                let finding = match (invariant.test)(&state) {
                    _ if !state.is_decided.get() => Finding::Undecided,
                    Ok(()) => continue,
                    Err(_) => Finding::FalseIn(number),
                };
                breaks |= finding != Finding::Undecided;
                self.watch.invariants[index].1 = finding;
            }
        }
        breaks
    }

    /// False if invariants cannot tell a state from one in which they have been tested.
    fn looks_new(&mut self, state: u32) -> bool {
        let mut key = [self.state(state)[0]; _];
        for process in 0..self.processes() {
            let local = self.local(state, process);
            let (machine, Watch { views, numbers, .. }) = (&self.machine, &mut self.watch);
            views.resize(machine.local_states(), None);
            key[1 + process] = *views[local as usize].get_or_insert_with(|| {
                let own = machine.automaton().zip(machine.automaton_state(local));
                let view = own.map(|(automaton, own)| automaton.view(process, &own));
                let next = numbers.len() as u32;
                *numbers.entry((machine.phase(local), view)).or_insert(next)
            });
        }
        if self.watch.tested.len() == MOST_VIEWS {
            self.watch.tested.clear();
        }
        self.watch.tested.insert(key)
    }

    /// Each invariant, and a shortest run that breaks it, or else whether it could be evaluated.
    pub fn invariant_verdicts(
        &self,
    ) -> impl Iterator<Item = (&Invariant, Result<bool, Box<Violation>>)> {
        self.watch.invariants.iter().map(|(invariant, finding)| {
            let Finding::FalseIn(number) = *finding else {
                return (invariant, Ok(*finding == Finding::TrueSoFar));
            };
            let outcome = (invariant.test)(&State::new(self, number)).err().unwrap_or_default();
            let violation =
                self.violation(invariant.property, &self.walk_to(number), None, outcome);
            (invariant, Err(Box::new(violation)))
        })
    }
}
