//! The functions that a listing can call.

use locks_check::automaton::Phase;

use super::{Compiler, Exits, Part, Result};
use crate::code::{Instruction, Question, Update};
use crate::mistake::{flaw, nearest};
use crate::syntax::{Arithmetic, Comparison, Expression, Generator, Name, Span, Term};

/// Each function, and how it is called.
const USAGE: &[(&str, &str)] = &[
    ("swap", "`swap(x, value)` writes the value, and gives the old one"),
    ("cas", "`cas(x, expected, new)` writes if x is as expected, and says whether it did"),
    ("fetch_add", "`fetch_add(x, amount)` adds, and gives the old value"),
    ("test_and_set", "`test_and_set(x)` writes true, and gives the old value"),
    ("coin", "`coin()` is true or false at random"),
    ("max", "write `max(a, b)`, `max(array)` or `max(array[j] for j in 0..n)`"),
    ("min", "write `min(a, b)`, `min(array)` or `min(array[j] for j in 0..n)`"),
    ("sum", "write `sum(array)` or `sum(array[j] for j in 0..n)`"),
    ("any", "write `any(flag[j] for j in others)`"),
    ("all", "write `all(not flag[j] for j in others)`"),
    ("count", "write `count(flag[j] for j in 0..n)`"),
    ("at", "in an invariant, `at(p, label)` says whether p's next step is in that statement"),
    ("past", "in an invariant, `past(p, label)` says whether p's next step comes after it"),
];

/// What other books and languages call them.
const SYNONYMS: &[(&str, &[&str])] = &[
    ("swap", &["exchange", "xchg", "getandset", "fetchandstore"]),
    ("cas", &["compareandswap", "compareandset", "compareexchange", "cmpxchg"]),
    ("fetch_add", &["fetchadd", "fetchandadd", "faa", "fetchandincrement", "getandincrement"]),
    ("test_and_set", &["tas", "testandset", "testset", "tsl"]),
    ("any", &["exists"]),
    ("all", &["forall"]),
    ("coin", &["random", "flip"]),
];

const PHASES: &[(&str, &[Phase])] = &[
    ("remainder", &[Phase::Remainder]),
    ("lock", &[Phase::Doorway, Phase::Waiting]),
    ("waiting", &[Phase::Waiting]),
    ("critical", &[Phase::Critical]),
    ("unlock", &[Phase::Exit]),
];

fn misuse<T>(name: &Name, span: Span) -> Result<T> {
    let usage = |name: &str| USAGE.iter().find(|(known, _)| *known == name).map(|(_, how)| *how);
    if let Some(usage) = usage(&name.text) {
        return flaw(span, format!("`{}` is not called like this", name.text), usage);
    }
    let plain = name.text.to_lowercase().replace('_', "");
    let names = || USAGE.iter().map(|(name, _)| *name);
    let synonym = SYNONYMS.iter().find(|(_, others)| others.contains(&plain.as_str()));
    let help = match synonym.map(|(name, _)| *name).or_else(|| nearest(&name.text, names())) {
        Some(meant) => format!("did you mean `{meant}`? {}", usage(meant).unwrap_or_default()),
        None if plain == "wait" => "write `await CONDITION`".to_owned(),
        None => format!(
            "an index goes in square brackets, and the functions are: {}",
            names().collect::<Vec<_>>().join(", ")
        ),
    };
    flaw(name.span, format!("there is no function `{}`", name.text), help)
}

fn combining(name: &Name) -> Option<Arithmetic> {
    match name.text.as_str() {
        "max" => Some(Arithmetic::Max),
        "min" => Some(Arithmetic::Min),
        "sum" | "count" => Some(Arithmetic::Add),
        _ => None,
    }
}

impl Compiler {
    pub(super) fn call(&mut self, name: &Name, arguments: &[Expression], span: Span) -> Result {
        match (name.text.as_str(), arguments) {
            ("swap", [_, _]) => self.update(name, Update::Swap, arguments, span),
            ("fetch_add", [_, _]) => self.update(name, Update::Add, arguments, span),
            ("cas", [_, _, _]) => self.update(name, Update::CompareAndSwap, arguments, span),
            ("test_and_set", [flag]) => {
                let set = Expression { term: Term::Truth(true), span };
                self.update(name, Update::Swap, &[flag.clone(), set], span)
            }
            ("coin", []) => {
                self.must_be_a_step_of_its_own(name)?;
                self.emit(Instruction::Coin, span);
                Ok(())
            }
            ("at" | "past", [process, Expression { term: Term::Place(place), .. }])
                if self.part == Part::Invariant && place.indices.is_empty() =>
            {
                let question = self.whereabouts(&place.name, name.text == "past")?;
                self.expression(process)?;
                self.emit(Instruction::Ask(question), span);
                Ok(())
            }
            ("max" | "min" | "sum", _) => self.combine(name, arguments, span),
            _ => misuse(name, span),
        }
    }

    fn update(&mut self, name: &Name, how: Update, arguments: &[Expression], span: Span) -> Result {
        self.must_be_a_step_of_its_own(name)?;
        let Term::Place(place) = &arguments[0].term else { return misuse(name, span) };
        self.address(place)?;
        arguments[1..].iter().try_for_each(|operand| self.expression(operand))?;
        self.emit(Instruction::Fetch(arguments.len() - 1), span);
        self.emit(Instruction::Commit(how), span);
        Ok(())
    }

    fn must_be_a_step_of_its_own(&self, name: &Name) -> Result {
        let help = match self.part {
            _ if self.is_atomic => "call it before the `atomic` block, or use plain assignments",
            Part::Lock | Part::Unlock => return Ok(()),
            _ => "only a process can, in `lock:` or `unlock:`",
        };
        flaw(name.span, format!("`{}` cannot be called here", name.text), help)
    }

    fn whereabouts(&mut self, name: &Name, past: bool) -> Result<Question> {
        self.idle_labels.retain(|label| label.text != name.text);
        let phases = PHASES.iter().find(|(phase, _)| *phase == name.text);
        let label = match (self.labels.get(&name.text), phases) {
            (Some(label), _) => label.instructions.clone(),
            (None, Some((_, phases))) if !past => return Ok(Question::In(phases)),
            _ if past => return self.no_label(name, &[]),
            _ => {
                return self
                    .no_label(name, &PHASES.iter().map(|phase| phase.0).collect::<Vec<_>>());
            }
        };
        if past {
            return Ok(Question::Within(label.end, self.code.passage.end));
        }
        if !self.code.instructions[label.clone()].iter().any(|instruction| instruction.is_step()) {
            let message = format!("no process is ever at `{}`, which takes no step", name.text);
            return flaw(name.span, message, "label a statement that uses a shared variable");
        }
        Ok(Question::Within(label.start, label.end))
    }

    /// `max`, `min` or `sum`, of some values or of a whole array.
    fn combine(&mut self, name: &Name, arguments: &[Expression], span: Span) -> Result {
        let operator = Instruction::Arithmetic(combining(name).unwrap_or(Arithmetic::Add));
        match arguments {
            [Expression { term: Term::Place(array), .. }]
                if array.indices.is_empty()
                    && !matches!(self.part, Part::Constant | Part::Prologue) =>
            {
                let variable = self.must_be_shared(&array.name)?;
                self.uses.shared.insert(variable);
                let registers = self.code.shared[variable].registers.clone();
                for register in registers.clone() {
                    self.emit(Instruction::Push(register as i64), span);
                    self.read(span);
                    if register != registers.start {
                        self.emit(operator, span);
                    }
                }
            }
            [first, others @ ..] if !others.is_empty() => {
                self.expression(first)?;
                for other in others {
                    self.expression(other)?;
                    self.emit(operator, span);
                }
            }
            _ => return misuse(name, span),
        }
        Ok(())
    }

    /// Keeps the result so far on the stack. `any` and `all` stop as soon as they know.
    pub(super) fn fold(&mut self, name: &Name, generator: &Generator, span: Span) -> Result {
        let Generator { element, counter } = generator;
        let first = match name.text.as_str() {
            "any" | "sum" | "count" => 0,
            "all" => 1,
            "max" => i32::MIN.into(),
            "min" => i32::MAX.into(),
            _ => return misuse(name, span),
        };
        self.must_be_fit_to_count(&counter.name)?;
        let variable = self.temporary(span)?;
        self.emit(Instruction::Push(first), span);
        self.count(counter, variable, |compiler| {
            let mut exits = Exits::default();
            match combining(name) {
                Some(operator) => {
                    if name.text == "count" {
                        exits.continues = compiler.jump_if(false, element)?;
                        compiler.emit(Instruction::Push(1), span);
                    } else {
                        compiler.expression(element)?;
                    }
                    compiler.emit(Instruction::Arithmetic(operator), span);
                }
                None => {
                    exits.continues = compiler.jump_if(first == 1, element)?;
                    compiler.emit(Instruction::Not, span);
                    exits.breaks.push(compiler.emit(Instruction::Jump(0), span));
                }
            }
            Ok(exits)
        })?;
        if name.text == "max" || name.text == "min" {
            // Of no values at all, it is zero.
            self.emit(Instruction::Duplicate, span);
            self.emit(Instruction::Push(first), span);
            self.emit(Instruction::Compare(Comparison::Unequal, 1), span);
            self.emit(Instruction::Arithmetic(Arithmetic::Multiply), span);
        }
        Ok(())
    }
}
