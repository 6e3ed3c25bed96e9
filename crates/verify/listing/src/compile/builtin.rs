//! The functions that a listing can call.

use super::loops::Exits;
use super::synchronize::is_operation;
use super::{Compiler, Part, Result};
use crate::code::{Instruction, Update};
use crate::mistake::{flaw, nearest};
use crate::syntax::{
    Arithmetic, Comparison, Counter, Expression, Generator, Name, Place, Range, Span, Term, Until,
    words,
};

/// Each function, and how it is called.
const USAGE: &[(&str, &str)] = &[
    ("swap", "`swap(x, value)` writes the value, and gives the old one"),
    ("cas", "`cas(x, expected, new)` writes if x is as expected, and says whether it did"),
    ("compare_and_swap", "`compare_and_swap(x, expected, new)` is `cas`, but gives the old value"),
    ("exchange", "`exchange(x, local)` exchanges a shared variable with a local"),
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

/// The atomic instructions, by the plain names that books and languages have for them.
const PRIMITIVES: &[(&str, &[&str])] = &[
    ("swap", &["swap", "getandset", "fetchandstore", "atomicexchange", "synclocktestandset"]),
    ("exchange", &["exchange", "xchg"]),
    ("cas", &["cas", "compareandset", "syncboolcompareandswap"]),
    ("compare_and_swap", &["compareandswap", "cmpxchg", "syncvalcompareandswap"]),
    ("fetch_add", &["fetchadd", "fetchandadd", "faa", "getandadd", "atomicfetchadd"]),
    ("fetch_add", &["syncfetchandadd", "fetchandincrement", "getandincrement"]),
    ("test_and_set", &["testandset", "tas", "tsl"]),
    // Stallings's gives the opposite, so a listing has to say what it does.
    ("", &["testset"]),
];

const SYNONYMS: &[(&str, &[&str])] = &[
    ("get", &["get", "atomicload"]),
    ("set", &["set", "atomicstore"]),
    ("any", &["exists"]),
    ("all", &["forall"]),
];

/// Our name for a function.
fn canonical(name: &str) -> &str {
    let plain = words::plain(name);
    PRIMITIVES
        .iter()
        .chain(SYNONYMS)
        .find(|it| it.1.contains(&plain.as_str()))
        .map_or(name, |it| it.0)
}

pub(super) fn is_primitive(name: &str) -> bool {
    PRIMITIVES.iter().any(|(_, names)| names.contains(&words::plain(name).as_str()))
}

fn combining(name: &Name) -> Option<Arithmetic> {
    match canonical(&name.text) {
        "max" => Some(Arithmetic::Max),
        "min" => Some(Arithmetic::Min),
        "sum" | "count" => Some(Arithmetic::Add),
        _ => None,
    }
}

impl Compiler<'_> {
    fn misuse<T>(&self, name: &Name, arguments: &[Expression], span: Span) -> Result<T> {
        let usage =
            |name: &str| USAGE.iter().find(|(known, _)| *known == name).map(|(_, how)| *how);
        if let Some(usage) = usage(canonical(&name.text)) {
            return flaw(span, format!("`{}` is not called like this", name.text), usage);
        }
        if is_operation(name)
            && let Some(Place { name: object, .. }) = arguments.first().and_then(Expression::place)
        {
            let (object, span) = (&object.text, object.span);
            let help = match self.meant_shared(object).filter(|meant| meant != object) {
                Some(meant) => format!("did you mean `{meant}`?"),
                None => format!(
                    "declare `semaphore {object} = 1` or `mutex {object}`; \
                     to wait until it is true, write `await {object}`"
                ),
            };
            return flaw(span, format!("`{object}` is no semaphore, mutex or condition"), help);
        }
        let own = self.procedures().map(|(name, ..)| name.text.as_str());
        let meant = nearest(&name.text, own.chain(USAGE.iter().map(|(name, _)| *name)));
        let help = match (meant, words::plain(&name.text).as_str()) {
            (Some(meant), _) => {
                format!("did you mean `{meant}`? {}", usage(meant).unwrap_or_default())
            }
            (_, "wait") => "write `await CONDITION`, or give it a semaphore".to_owned(),
            (_, "random" | "rand" | "flip") => "`coin()` is true or false at random".to_owned(),
            (_, "testset") => {
                "define it; or write `!test_and_set(x)`, if it is true when it has set x".to_owned()
            }
            (_, "sleep" | "wakeup") => {
                "give each sleeper a shared flag: to sleep, set it and `await` \
                that it is clear; to wake the sleeper, clear it"
                    .to_owned()
            }
            _ => "define it as a procedure, which may be empty; an index goes in square brackets"
                .to_owned(),
        };
        flaw(name.span, format!("there is no function `{}`", name.text), help)
    }

    /// Books differ on whether `compare_and_swap` gives the old value or its success.
    pub(super) fn must_have_one_truth(&self, condition: &Expression) -> Result {
        match &condition.term {
            Term::Call(name, _)
                if canonical(&name.text) == "compare_and_swap"
                    && !self.is_procedure(&name.text) =>
            {
                let help = "compare it with the expected value, or call `cas`, which says whether it wrote";
                flaw(name.span, format!("`{}` gives the old value", name.text), help)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn built_in(
        &mut self,
        name: &Name,
        arguments: &[Expression],
        span: Span,
        wanted: bool,
    ) -> Result {
        let function = canonical(&name.text);
        let Some((first, others)) = arguments.split_first().filter(|_| !wanted) else {
            return self.valued(name, arguments, span, wanted);
        };
        let Some(object) = first.place() else { return self.valued(name, arguments, span, wanted) };
        if let Some(kind) = self.kind_of(first).filter(|kind| !kind.is_plain()) {
            return self.synchronize(name, (object, kind), others, span);
        }
        let by_reference = arguments.iter().any(|it| matches!(it.term, Term::Reference(_)));
        let call = |arguments| Term::Call(name.clone(), arguments).at(span);
        let is_local = |it: &Expression| it.name().is_some() && self.kind_of(it).is_none();
        match (function, others) {
            ("set", [value]) => self.assign(object, None, value),
            // These leave the old value in their other argument.
            ("exchange" | "swap", [second])
                if (function == "exchange" || by_reference) && second.place().is_some() =>
            {
                let (shared, local) =
                    if is_local(first) { (second, first) } else { (first, second) };
                let Some(place) = local.place().filter(|_| is_local(local)) else {
                    return self.misuse(&Name::new("exchange", name.span), arguments, span);
                };
                self.assign(place, None, &call(vec![shared.clone(), local.clone()]))
            }
            ("test_and_set", [local]) if let Some(place) = local.place() => {
                self.assign(place, None, &call(vec![first.clone()]))
            }
            ("fetch_add", [local, amount]) if let Some(place) = local.place() => {
                self.assign(place, None, &call(vec![first.clone(), amount.clone()]))
            }
            _ => self.valued(name, arguments, span, wanted),
        }
    }

    /// A function that gives a value, which is dropped unless it is `wanted`.
    fn valued(
        &mut self,
        name: &Name,
        arguments: &[Expression],
        span: Span,
        wanted: bool,
    ) -> Result {
        let with_one = |first: &Expression| [first.clone(), Term::Number(1).at(span)];
        match (canonical(&name.text), arguments) {
            ("swap" | "exchange" | "test_and_set", [_, _]) => {
                self.update(name, Update::Swap, arguments, span)?
            }
            ("test_and_set", [flag]) => self.update(name, Update::Swap, &with_one(flag), span)?,
            ("fetch_add", [_, _]) => self.update(name, Update::Add, arguments, span)?,
            ("fetch_add", [counter]) => self.update(name, Update::Add, &with_one(counter), span)?,
            ("cas", [_, _, _]) => self.update(name, Update::CompareAndSwap, arguments, span)?,
            ("compare_and_swap", [_, _, _]) => {
                self.update(name, Update::CompareAndExchange, arguments, span)?
            }
            ("get", [variable]) => self.expression(variable)?,
            ("coin", []) => {
                self.must_be_a_step_of_its_own(name)?;
                self.emit(Instruction::Coin, span);
            }
            ("at" | "past", [process, Expression { term: Term::Place(place), .. }])
                if self.part == Part::Invariant && place.indices.is_empty() =>
            {
                let question = self.whereabouts(&place.name, name.text == "past")?;
                self.expression(process)?;
                self.emit(Instruction::Ask(question), span);
            }
            ("max" | "min" | "sum", _) => self.combine(name, arguments, span)?,
            _ if wanted
                && is_operation(name)
                && arguments.first().is_some_and(|it| self.kind_of(it).is_some()) =>
            {
                return flaw(span, format!("`{}` gives no value", name.text), "call it by itself");
            }
            _ => return self.misuse(name, arguments, span),
        }
        if !wanted {
            self.emit(Instruction::Pop, span);
        }
        Ok(())
    }

    fn update(&mut self, name: &Name, how: Update, arguments: &[Expression], span: Span) -> Result {
        self.must_be_a_step_of_its_own(name)?;
        let Some(place) = arguments[0].place() else { return self.misuse(name, arguments, span) };
        let variable = self.address(place)?;
        self.must_be_plain(variable, place)?;
        arguments[1..].iter().try_for_each(|operand| self.expression(operand))?;
        self.emit(Instruction::Fetch(arguments.len() - 1), span);
        self.emit(Instruction::Commit(how), span);
        Ok(())
    }

    fn must_be_a_step_of_its_own(&self, name: &Name) -> Result {
        let help = match self.part {
            _ if self.is_atomic => "call it before the `atomic` block, or use plain assignments",
            part if part.takes_steps() => return Ok(()),
            _ => "only a process can",
        };
        flaw(name.span, format!("`{}` cannot be called here", name.text), help)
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
                if self.part != Part::Invariant {
                    self.must_be_plain(variable, array)?;
                }
                self.used_shared.insert(variable);
                let registers = self.code.shared[variable].registers.clone();
                for register in registers.clone() {
                    self.emit(Instruction::Push(register as i64), span);
                    self.read_value(variable, span);
                    if register != registers.start {
                        self.emit(operator, span);
                    }
                }
            }
            // `max(a[0], ..., a[n - 1])`.
            [first, .., Expression { term: Term::Ellipsis, .. }, last]
                if let (Some(array), Some(end)) = (first.place(), last.place())
                    && let ([from], [to]) = (&array.indices[..], &end.indices[..]) =>
            {
                let index = Name::new("the index", span);
                let element = Term::Place(Place { indices: vec![index.value()], ..array.clone() });
                let range = Range::Between(from.clone(), Until::UpTo, to.clone());
                let counter = Counter { name: index, range, filter: None };
                self.fold(name, &Generator { element: element.at(span), counter }, span)?;
            }
            [first, others @ ..] if !others.is_empty() => {
                self.expression(first)?;
                for other in others {
                    self.expression(other)?;
                    self.emit(operator, span);
                }
            }
            _ => return self.misuse(name, arguments, span),
        }
        Ok(())
    }

    /// Keeps the result so far on the stack. `any` and `all` stop as soon as they know.
    pub(super) fn fold(&mut self, name: &Name, generator: &Generator, span: Span) -> Result {
        let Generator { element, counter } = generator;
        let first = match canonical(&name.text) {
            "any" | "sum" | "count" => 0,
            "all" => 1,
            "max" => i32::MIN.into(),
            "min" => i32::MAX.into(),
            _ => return self.misuse(name, &[], span),
        };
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
        self.spare.push(variable);
        if name.text == "max" || name.text == "min" {
            // Of no values at all, it is zero.
            self.emit(Instruction::Duplicate, span);
            self.emit(Instruction::Push(first), span);
            self.emit(Instruction::Compare(Comparison::Unequal, 1), span);
            let found = self.emit(Instruction::JumpIf(true, 0), span);
            self.emit(Instruction::Pop, span);
            self.emit(Instruction::Push(0), span);
            self.land([found]);
        }
        Ok(())
    }
}
