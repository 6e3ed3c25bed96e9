//! Turns the tree of a listing into [`Code`] for n processes.

mod builtin;
mod declare;
mod expression;
mod locals;
mod statement;

use std::collections::HashMap;
use std::ops::Range;

use crate::code::{Code, Instruction, Invariant};
use crate::mistake::{Flaw, flaw};
use crate::run::{Fault, Pause, perform};
use crate::syntax::{Expression, Head, Name, Span, Statement};

pub(crate) use declare::{claims, processes};

type Result<T = ()> = std::result::Result<T, Flaw>;

/// The part of a listing that is being compiled.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    /// A size or an initial value.
    Constant,
    /// The initial value of a `local`, which may depend on `me`.
    Prologue,
    Init,
    Lock,
    Unlock,
    Invariant,
}

struct Label {
    instructions: Range<usize>,
    part: Part,
    /// The `for` and `atomic` blocks around it, which no `goto` may enter.
    enclosures: Vec<Span>,
}

/// The jumps out of a loop's body, whose targets are not known yet.
#[derive(Default)]
struct Exits {
    breaks: Vec<usize>,
    continues: Vec<usize>,
}

struct Compiler {
    code: Code,
    part: Part,
    is_atomic: bool,
    /// Whether a fence does anything.
    has_store_buffers: bool,
    uses: locals::Uses,
    /// The variables of the folds around this point, innermost last.
    bound: Vec<(String, usize)>,
    labels: HashMap<String, Label>,
    /// Labels that have a block, and that nothing has named yet.
    idle_labels: Vec<Name>,
    gotos: Vec<(usize, Name, Vec<Span>)>,
    returns: Vec<usize>,
    loops: Vec<Exits>,
    enclosures: Vec<Span>,
}

pub(crate) fn compile(
    listing: &[Statement],
    processes: usize,
    has_store_buffers: bool,
) -> Result<Code> {
    let mut compiler = Compiler {
        code: Code { processes, scale: processes as i64, ..Code::default() },
        part: Part::Constant,
        is_atomic: false,
        has_store_buffers,
        uses: locals::Uses::default(),
        bound: Vec::new(),
        labels: HashMap::new(),
        idle_labels: Vec::new(),
        gotos: Vec::new(),
        returns: Vec::new(),
        loops: Vec::new(),
        enclosures: Vec::new(),
    };
    let [init, lock, unlock] = declare::sections(listing)?;
    compiler.declare_shared(listing)?;
    if let Some(init) = init {
        compiler.run_alone(Part::Init, init.span, |c| c.section(Part::Init, init))?;
    }
    let end = listing.last().map(|last| last.span).unwrap_or_default();
    let missing = |name| {
        let help = "a listing has `lock:` and `unlock:`; `locks show peterson` prints one";
        flaw(end, format!("there is no `{name}:` section"), help)
    };
    let (lock, unlock) = (lock.map_or(missing("lock"), Ok)?, unlock.map_or(missing("unlock"), Ok)?);

    compiler.code.entry = compiler.here();
    compiler.declare_locals(listing)?;
    let start = compiler.emit(Instruction::Start, lock.span);
    compiler.section(Part::Lock, lock)?;
    compiler.emit(Instruction::Leave, unlock.span);
    compiler.section(Part::Unlock, unlock)?;
    compiler.emit(Instruction::Jump(start), unlock.span);
    compiler.code.passage = start..compiler.here();

    for statement in listing {
        if let Head::Invariant(condition) = &statement.head {
            compiler.invariant(condition)?;
        }
    }
    if let Some(label) = compiler.idle_labels.first() {
        let help = "a loop is `while true:` or `repeat:`, and a block needs no label";
        return flaw(label.span, format!("`{}:` is a label that nothing uses", label.text), help);
    }
    compiler.review_locals()?;
    compiler.review_shared(listing)?;
    Ok(compiler.code)
}

impl Compiler {
    fn here(&self) -> usize {
        self.code.instructions.len()
    }

    fn emit(&mut self, instruction: Instruction, span: Span) -> usize {
        self.code.instructions.push(instruction);
        self.code.spans.push(span);
        self.here() - 1
    }

    /// Gives these jumps their target.
    fn aim(&mut self, jumps: impl IntoIterator<Item = usize>, target: usize) {
        for jump in jumps {
            if let Instruction::Jump(to) | Instruction::JumpIf(_, to) =
                &mut self.code.instructions[jump]
            {
                *to = target;
            }
        }
    }

    fn land(&mut self, jumps: impl IntoIterator<Item = usize>) {
        self.aim(jumps, self.here());
    }

    fn invariant(&mut self, condition: &Expression) -> Result {
        self.part = Part::Invariant;
        self.code.invariants.push(Invariant { start: self.here(), span: condition.span });
        self.expression(condition)?;
        self.emit(Instruction::Halt, condition.span);
        Ok(())
    }

    fn constant(&mut self, value: &Expression) -> Result<i64> {
        self.run_alone(Part::Constant, value.span, |compiler| compiler.expression(value))
    }

    /// Compiles some code, runs it on the initial memory, and throws it away.
    fn run_alone(
        &mut self,
        part: Part,
        span: Span,
        write: impl FnOnce(&mut Self) -> Result,
    ) -> Result<i64> {
        self.part = part;
        write(self)?;
        self.emit(Instruction::Halt, span);
        let mut frame = self.code.frame(0);
        for _ in 0..10_000 {
            match self.code.advance(&mut frame, 0) {
                Ok(Pause::Halt(value)) => {
                    (self.code.instructions, self.code.spans, self.code.locals) =
                        Default::default();
                    (self.uses, self.labels) = Default::default();
                    return Ok(value);
                }
                Ok(Pause::Action(action)) => {
                    let value = perform(&action, &mut self.code.memory);
                    self.code.answer(&mut frame, value);
                }
                Err(Fault::Mistake(flaw)) => return Err(flaw),
                _ => break,
            }
        }
        flaw(span, "this does not run to its end", "give the variables small, plain values")
    }
}
