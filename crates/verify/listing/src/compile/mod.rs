//! Turns the tree of a listing into [`Code`] for some n.

mod builtin;
mod declare;
mod expression;
mod flow;
mod invariant;
mod locals;
mod loops;
mod margin;
mod names;
mod procedure;
mod process;
mod statement;
mod synchronize;

use std::collections::{HashMap, HashSet};

use crate::code::{Code, Instruction};
use crate::mistake::{Flaw, flaw};
use crate::run::{Fault, Pause, perform};
use crate::syntax::{Expression, Name, Span, Statement};
use names::{Meaning, Scope};

pub(crate) use margin::{claims, processes};

type Result<T = ()> = std::result::Result<T, Flaw>;

// Procedures and macros are written out where they are used, and these bound what that comes to.
const MOST_INSTRUCTIONS: usize = 100_000;
const DEEPEST: usize = 560;
/// A statement, a call or a macro takes about as much of the stack as this many operators.
const HEAVY: usize = 4;

/// The part of a listing that is being compiled.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Part {
    /// A size or an initial value.
    #[default]
    Constant,
    /// The initial value of a `local`, which may depend on `me`.
    Prologue,
    Init,
    Lock,
    Unlock,
    Process,
    Invariant,
}

impl Part {
    /// Whether a process runs it, step by step.
    fn takes_steps(self) -> bool {
        matches!(self, Part::Lock | Part::Unlock | Part::Process)
    }
}

#[derive(Default)]
struct Compiler<'a> {
    listing: &'a [Statement],
    n: usize,
    code: Code,
    part: Part,
    is_atomic: bool,
    /// Whether a fence does anything.
    has_store_buffers: bool,
    /// What the margin declares.
    globals: HashMap<String, Meaning<'a>>,
    /// The names of each `states` line.
    states: Vec<Vec<String>>,
    scope: Scope<'a>,
    /// The procedures that are being written out, outermost first.
    callers: Vec<&'a str>,
    called: HashSet<&'a str>,
    /// The loops around this point, in its callers too.
    loop_depth: usize,
    depth: usize,
    /// The code that has been compiled for processes, and the last of it while that goes on.
    bodies: Vec<process::Body>,
    uses: locals::Uses,
    used_shared: HashSet<usize>,
    /// Temporaries that can be used again.
    spare: Vec<usize>,
    marks: Vec<invariant::Mark>,
    /// Labels that have a block, and that nothing has named yet.
    idle_labels: Vec<Name>,
}

pub(crate) fn compile(listing: &[Statement], n: usize, has_store_buffers: bool) -> Result<Code> {
    let [init, lock, unlock] = margin::sections(listing)?;
    let mut compiler = Compiler { has_store_buffers, ..Compiler::new(listing, n)? };
    let groups = compiler.groups()?;
    compiler.declare_shared()?;
    compiler.initialize(init)?;
    compiler.code.claims = compiler.claims()?;
    match groups.is_empty() {
        true => compiler.lock(lock, unlock)?,
        false => compiler.program(groups)?,
    }
    compiler.invariants()?;
    if let Some(label) = compiler.idle_labels.first() {
        let help = "a loop is `loop forever:` or `while true:`, and a block needs no label";
        return flaw(label.span, format!("`{}:` is a label that nothing uses", label.text), help);
    }
    compiler.review_locals()?;
    compiler.review_shared()?;
    compiler.note_uncalled();
    Ok(compiler.code)
}

impl<'a> Compiler<'a> {
    /// One that knows the listing's constants.
    fn new(listing: &'a [Statement], n: usize) -> Result<Self> {
        let code = Code { processes: n, scale: n as i64, ..Code::default() };
        let mut compiler = Compiler { listing, n, code, ..Compiler::default() };
        compiler.declare_constants().map(|()| compiler)
    }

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

    /// Compiles something that can hold more of its kind.
    fn nested<T>(&mut self, span: Span, write: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth >= DEEPEST || self.here() > MOST_INSTRUCTIONS {
            let help = "procedures and macros are written out at each use, so none may use itself";
            return flaw(span, "this is too long or too deep, once it is written out", help);
        }
        self.depth += 1;
        let written = write(self);
        self.depth -= 1;
        written
    }

    /// The same, for what counts as [`HEAVY`].
    fn heavily_nested(&mut self, span: Span, write: impl FnOnce(&mut Self) -> Result) -> Result {
        self.depth += HEAVY - 1;
        let written = self.nested(span, write);
        self.depth -= HEAVY - 1;
        written
    }

    /// Tells the author how the listing was understood.
    fn note(&mut self, note: String) {
        if !self.code.notes.contains(&note) {
            self.code.notes.push(note);
        }
    }

    fn constant(&mut self, value: &Expression) -> Result<i64> {
        self.part = Part::Constant;
        self.expression(value)?;
        self.emit(Instruction::Halt, value.span);
        let value = self.run(&mut [], value.span);
        self.discard();
        value
    }

    /// Runs all the code so far, which ends with a `Halt`.
    fn run(&self, memory: &mut [i64], span: Span) -> Result<i64> {
        let mut frame = self.code.frame(0);
        for _ in 0..10_000 {
            match self.code.advance(&mut frame, 0) {
                Ok(Pause::Halt(value)) => return Ok(value),
                Ok(Pause::Action(action)) => self.code.answer(&mut frame, perform(&action, memory)),
                Err(Fault::Mistake(flaw)) => return Err(flaw),
                _ => break,
            }
        }
        flaw(span, "this does not run to its end", "give the variables small, plain values")
    }

    /// Throws the code so far away.
    fn discard(&mut self) {
        (self.code.instructions, self.code.spans, self.code.locals) = Default::default();
        (self.uses, self.marks, self.spare, self.scope) = Default::default();
    }
}
