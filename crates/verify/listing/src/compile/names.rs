//! What a name stands for.

use std::collections::HashMap;

use super::loops::Exits;
use super::{Compiler, Result};
use crate::mistake::{flaw, nearest};
use crate::syntax::{Expression, Kind, Name, Span};

#[derive(Clone, Copy)]
pub(super) enum Meaning<'a> {
    /// A local that is a parameter, a counter, or declared in the code.
    Bound(usize),
    /// Any other local.
    Local(usize),
    Shared(usize),
    /// A parameter that stands for an element of a shared array, whose register is in a local.
    Element {
        variable: usize,
        register: usize,
    },
    Constant(i64),
    /// A named state, and which line names it.
    State(i64, usize),
    Macro(&'a Expression),
    Me,
    N,
}

pub(super) struct Label {
    pub at: usize,
    /// The `for` and `atomic` blocks around it, which no `goto` may enter.
    pub enclosures: Vec<Span>,
}

/// A section, a process, or one call of a procedure.
#[derive(Default)]
pub(super) struct Scope<'a> {
    /// The innermost last.
    pub names: Vec<(String, Meaning<'a>)>,
    pub labels: HashMap<String, Label>,
    pub gotos: Vec<(usize, Name, Vec<Span>)>,
    pub returns: Vec<usize>,
    /// Whether a `return` leaves a value on the stack.
    pub gives_value: bool,
    pub loops: Vec<Exits>,
    pub enclosures: Vec<Span>,
}

impl<'a> Compiler<'a> {
    pub(super) fn meaning(&self, name: &str) -> Option<Meaning<'a>> {
        let bound = self.scope.names.iter().rfind(|(known, _)| known == name).map(|it| it.1);
        let declared = bound.or_else(|| self.globals.get(name).copied());
        declared.or_else(|| match (name, self.known_local(name)) {
            ("me", _) => Some(Meaning::Me),
            ("n", _) => Some(Meaning::N),
            (_, local) => local.map(Meaning::Local),
        })
    }

    /// The shared variable that a name is, or is a part of.
    pub(super) fn shared(&self, name: &str) -> Option<usize> {
        match self.meaning(name)? {
            Meaning::Shared(variable) | Meaning::Element { variable, .. } => Some(variable),
            _ => None,
        }
    }

    /// The kind of the shared variable that an argument names.
    pub(super) fn kind_of(&self, argument: &Expression) -> Option<Kind> {
        Some(self.code.shared[self.shared(&argument.place()?.name.text)?].kind)
    }

    /// The shared name that `name` seems to be meant for.
    pub(super) fn meant_shared(&self, name: &str) -> Option<&str> {
        nearest(name, self.code.shared.iter().map(|shared| shared.name.as_str()))
    }

    pub(super) fn must_be_shared(&self, name: &Name) -> Result<usize> {
        self.shared(&name.text).map(Ok).unwrap_or_else(|| {
            let help = match self.meant_shared(&name.text).filter(|meant| *meant != name.text) {
                Some(meant) => format!("did you mean `{meant}`?"),
                None => format!(
                    "declare it at the top: `shared {0} = 0`, or `shared {0}[n] = 0`",
                    name.text
                ),
            };
            flaw(name.span, format!("no shared variable is called `{}`", name.text), help)
        })
    }

    /// The local that an assignment to `name` changes, which is new if need be. `None` if it is shared.
    pub(super) fn target(&mut self, name: &Name) -> Result<Option<usize>> {
        let what = match self.meaning(&name.text) {
            None => return self.local(name).map(Some),
            Some(Meaning::Bound(local) | Meaning::Local(local)) => return Ok(Some(local)),
            Some(Meaning::Shared(_) | Meaning::Element { .. }) => return Ok(None),
            Some(Meaning::Me) => "the process's id",
            Some(Meaning::N) => "the number of processes",
            Some(Meaning::Constant(_) | Meaning::State(..) | Meaning::Macro(_)) => "a constant",
        };
        let message = format!("`{}` is {what}, and cannot be changed", name.text);
        flaw(name.span, message, "choose another name")
    }

    pub(super) fn declare(&mut self, name: &Name, meaning: Meaning<'a>) -> Result {
        if self.globals.insert(name.text.clone(), meaning).is_some() {
            let help = "remove one, or rename it";
            return flaw(name.span, format!("`{}` is declared twice", name.text), help);
        }
        Ok(())
    }
}
