//! The operations of semaphores, mutexes and conditions, by the names that books and POSIX give them.

use super::{Compiler, Part, Result};
use crate::code::Instruction::{self, Duplicate, JumpIf, Pop};
use crate::mistake::flaw;
use crate::sync::Operation;
use crate::syntax::{Counter, Expression, Kind, Name, Place, Range, Span, Term, Until, words};

const TAKE: &[&str] = &["p", "wait", "waitb", "down", "acquire", "lock"];
const GIVE: &[&str] = &["v", "signal", "signalb", "up", "post", "release", "unlock", "notify"];
const GIVE_ALL: &[&str] = &["broadcast", "notifyall", "signalall"];

/// The verb of a name such as `pthread_cond_wait` or `semWait`.
fn verb(name: &Name) -> String {
    let plain = words::plain(&name.text);
    let prefixes = ["pthread", "mutex", "cond", "sem"];
    prefixes
        .iter()
        .fold(plain.as_str(), |rest, it| rest.strip_prefix(it).unwrap_or(rest))
        .to_owned()
}

pub(super) fn is_operation(name: &Name) -> bool {
    [TAKE, GIVE, GIVE_ALL].concat().contains(&verb(name).as_str())
}

impl Compiler<'_> {
    /// A call whose first argument is `object`, of this kind.
    pub(super) fn synchronize(
        &mut self,
        name: &Name,
        (object, kind): (&Place, Kind),
        others: &[Expression],
        span: Span,
    ) -> Result {
        let verb = verb(name);
        let is = |verbs: &[&str]| verbs.contains(&verb.as_str());
        let is_semaphore = matches!(kind, Kind::Semaphore { .. });
        match others {
            [.., value] if verb == "init" && is_semaphore => {
                return self.assign(object, None, value);
            }
            _ if is(&["init", "destroy"]) && self.part == Part::Init => return Ok(()),
            _ if !self.part.takes_steps() || self.is_atomic && is(TAKE) => {
                let help = "only a process can, and it cannot wait inside an `atomic` block";
                return flaw(span, format!("`{}` cannot be called here", name.text), help);
            }
            [] if is(TAKE) && is_semaphore => self.waiting(object, Operation::Take, span)?,
            [] if is(GIVE) && is_semaphore => self.once(object, Operation::Give, span)?,
            [times] if is(GIVE) && is_semaphore => {
                let range = Range::Between(Term::Number(0).at(span), Until::Before, times.clone());
                let counter = Counter { name: Name::new("", span), range, filter: None };
                let variable = self.temporary(span)?;
                self.count(&counter, variable, |it| {
                    it.once(object, Operation::Give, span).map(|()| Default::default())
                })?;
            }
            [] if is(TAKE) && kind == Kind::Mutex => {
                self.address(object)?;
                self.until_done(Operation::Lock, span);
            }
            [] if is(GIVE) && kind == Kind::Mutex => self.once(object, Operation::Unlock, span)?,
            [] if is(GIVE) && kind == Kind::Condition => {
                self.once(object, Operation::Signal, span)?
            }
            [] if is(GIVE_ALL) && kind == Kind::Condition => {
                self.once(object, Operation::Broadcast, span)?
            }
            [mutex]
                if is(TAKE)
                    && kind == Kind::Condition
                    && self.kind_of(mutex) == Some(Kind::Mutex) =>
            {
                self.wait_on(object, mutex.place().unwrap_or(object), span)?;
            }
            _ => {
                let it = &object.name.text;
                let help = match kind {
                    Kind::Mutex => format!("write `lock({it})` or `unlock({it})`"),
                    Kind::Condition => format!(
                        "write `wait({it}, m)` with its mutex, `signal({it})` or `broadcast({it})`"
                    ),
                    _ => format!("write `P({it})` or `V({it})`"),
                };
                return flaw(span, format!("this is no operation of `{it}`"), help);
            }
        }
        Ok(())
    }

    /// Replaces the register on the stack with whether the operation lets the process go on.
    fn operate(&mut self, operation: Operation, span: Span) {
        use Instruction::{Apply, Atomic, Peek, Pick, Poke, Tell};
        let all =
            [Atomic, Duplicate, Peek, Pick(operation), Tell(operation), Apply(operation), Poke];
        for instruction in all.into_iter().skip(self.is_atomic.into()) {
            self.emit(instruction, span);
        }
    }

    fn once(&mut self, object: &Place, operation: Operation, span: Span) -> Result {
        self.address(object)?;
        self.operate(operation, span);
        self.emit(Pop, span);
        Ok(())
    }

    /// Repeats an operation on the register on the stack until it succeeds, and drops the register.
    fn until_done(&mut self, operation: Operation, span: Span) {
        let again = self.emit(Duplicate, span);
        self.operate(operation, span);
        self.emit(JumpIf(false, again), span);
        self.emit(Pop, span);
    }

    /// An operation that may put the process in a queue, and then the wait to be taken out of it.
    fn waiting(&mut self, object: &Place, operation: Operation, span: Span) -> Result {
        self.address(object)?;
        self.emit(Duplicate, span);
        self.operate(operation, span);
        let done = self.emit(JumpIf(true, 0), span);
        self.emit(Duplicate, span);
        self.until_done(Operation::Resume, span);
        self.land([done]);
        self.emit(Pop, span);
        Ok(())
    }

    fn wait_on(&mut self, condition: &Place, mutex: &Place, span: Span) -> Result {
        let register = self.temporary(span)?;
        self.address(mutex)?;
        self.store(register, span);
        self.address(condition)?;
        self.load(register, span);
        self.operate(Operation::Unlock, span);
        self.emit(Pop, span);
        // In the same step, so that no signal is lost.
        self.is_atomic = true;
        self.emit(Duplicate, span);
        self.operate(Operation::Join, span);
        self.emit(Pop, span);
        self.is_atomic = false;
        self.until_done(Operation::Resume, span);
        self.load(register, span);
        self.until_done(Operation::Lock, span);
        self.spare.push(register);
        Ok(())
    }
}
