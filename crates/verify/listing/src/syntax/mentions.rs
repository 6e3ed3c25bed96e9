//! What a tree names, and how.

use std::collections::HashSet;

use super::{Counter, Expression, Head, Name, Parameter, Place, Range, Statement, Term};

#[derive(Default)]
pub(super) struct Mentions {
    /// The variables that are read or written.
    pub used: HashSet<String>,
    /// Those that are declared or given a value.
    pub defined: HashSet<String>,
    /// Each function that is called, and with how many arguments.
    called: HashSet<(String, usize)>,
    /// The variables that `P` or `V` is given.
    pub passed: HashSet<String>,
    /// Each array that has a plain name for its index, and that name.
    pub indexed: Vec<(String, String)>,
}

impl Mentions {
    pub fn of(block: &[Statement]) -> Mentions {
        let mut mentions = Mentions::default();
        mentions.block(block);
        mentions
    }

    pub fn calls(&self, procedure: &Name, parameters: &[Parameter]) -> bool {
        self.called.contains(&(procedure.text.clone(), parameters.len()))
    }

    fn block(&mut self, block: &[Statement]) {
        for Statement { head, body, .. } in block {
            match head {
                Head::Shared(all) | Head::Local(all) | Head::Variables(all) => {
                    self.defined.extend(all.iter().map(|it| it.name.text.clone()));
                    all.iter().flat_map(|it| &it.initial).for_each(|it| self.expression(it));
                }
                Head::Constants(all) => self.defined.extend(all.iter().map(|it| it.0.text.clone())),
                Head::Macro(name, _) => self.defined.extend([name.text.clone()]),
                Head::Procedure(_, all) => {
                    self.defined.extend(all.iter().map(|it| it.name.text.clone()));
                }
                Head::While(condition, step) => {
                    self.expression(condition);
                    self.block(step);
                }
                Head::For(counter) => self.counter(counter),
                Head::Assign(place, _, value) => {
                    self.defined.insert(place.name.text.clone());
                    self.place(place);
                    self.expression(value);
                }
                Head::Call(name, arguments) => {
                    self.called.insert((name.text.clone(), arguments.len()));
                    if let ("P" | "V", [argument]) = (name.text.as_str(), &arguments[..]) {
                        self.passed.extend(argument.place().map(|it| it.name.text.clone()));
                    }
                    arguments.iter().for_each(|it| self.expression(it));
                }
                Head::If(it) | Head::Elif(it) | Head::Until(it) | Head::Await(it) => {
                    self.expression(it)
                }
                Head::Assert(it) | Head::Return(Some(it)) => self.expression(it),
                _ => {}
            }
            self.block(body);
        }
    }

    fn counter(&mut self, counter: &Counter) {
        self.defined.insert(counter.name.text.clone());
        if let Range::Between(from, _, to) = &counter.range {
            [from, to].into_iter().for_each(|it| self.expression(it));
        }
        counter.filter.iter().for_each(|it| self.expression(it));
    }

    fn place(&mut self, Place { name, indices, .. }: &Place) {
        self.used.insert(name.text.clone());
        if let [index] = &indices[..] {
            self.indexed.extend(index.name().map(|index| (name.text.clone(), index.to_owned())));
        }
        indices.iter().for_each(|it| self.expression(it));
    }

    fn expression(&mut self, expression: &Expression) {
        let parts = match &expression.term {
            Term::Place(place) | Term::Reference(place) => return self.place(place),
            Term::Not(operand) => std::slice::from_ref(&**operand),
            Term::Arithmetic(_, two) | Term::Comparison(_, two) | Term::Logic(_, two) => &two[..],
            Term::Conditional(three) => &three[..],
            Term::Tuple(parts) => parts,
            Term::Call(name, arguments) => {
                self.called.insert((name.text.clone(), arguments.len()));
                arguments
            }
            Term::Fold(_, generator) => {
                self.counter(&generator.counter);
                std::slice::from_ref(&generator.element)
            }
            Term::Number(_) | Term::Truth(_) | Term::Nil | Term::Me | Term::Ellipsis => &[],
        };
        parts.iter().for_each(|it| self.expression(it));
    }
}
