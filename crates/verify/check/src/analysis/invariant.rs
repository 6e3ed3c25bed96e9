//! What must be true in every state. Mutual exclusion is one such thing.

use std::rc::Rc;

use super::Space;
use crate::machine::Phase;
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
        let test = Rc::new(move |State { space, number }: &State<'_>| {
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
}

impl State<'_> {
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
        let value = |(number, code)| match &machine.registers.get(number).variable {
            Some(variable) => variable.decode(code),
            None => code as i64,
        };
        codes.map(value).collect()
    }
}

impl Space {
    /// Notes the invariants that this state is the first to break.
    pub(super) fn test_invariants(&mut self, number: u32) {
        for index in 0..self.invariants.len() {
            let (invariant, broken) = &self.invariants[index];
            if broken.is_none() && (invariant.test)(&State { space: self, number }).is_err() {
                self.invariants[index].1 = Some(number);
            }
        }
    }

    /// Each invariant, and a shortest run that breaks it if one was found.
    pub fn invariant_violations(&self) -> impl Iterator<Item = (&Invariant, Option<Violation>)> {
        self.invariants.iter().map(|(invariant, broken)| {
            let violation = broken.and_then(|number| {
                let outcome = (invariant.test)(&State { space: self, number }).err()?;
                Some(self.violation(invariant.property, &self.graph.walk_to(number), None, outcome))
            });
            (invariant, violation)
        })
    }
}
