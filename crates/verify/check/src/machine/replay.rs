//! Finds what a process does next, by running its code from the start on the values it has seen.
//!
//! The code runs in a coroutine, which is abandoned at the first operation past the end of the
//! history. Unwinding would do the same, but not in a program built with `panic = "abort"`.

use std::any::Any;
use std::cell::RefCell;
use std::hint::black_box;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, Location, catch_unwind};
use std::ptr::NonNull;

use corosensei::stack::{DefaultStack, Stack};
use corosensei::{Coroutine, CoroutineResult, Yielder};

use super::Rules;
use super::frames::Frames;
use super::op::{Op, Phase};
use super::program::{Body, Rounds};
use crate::Limit;

/// A longer history means a loop that does not go through the memory.
const LONGEST_HISTORY: usize = 1000;
/// More rounds of one loop than this, each of which changes a variable outside it, are a count.
const MOST_KEPT_ROUNDS: usize = 32;

/// One item of what a process remembers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Entry {
    /// What an operation gave, and a hash of the operation, which shows if a replay strays.
    Value(u64, u32),
    /// The state with which the current round of a loop began. Its operations follow.
    Round(u64),
    /// The same for an earlier round, which changed something outside the loop.
    Kept(u64),
    /// The result of a loop, in place of all that happened in it.
    Done(u64),
}

impl Entry {
    pub fn value_mut(&mut self) -> &mut u64 {
        let (Entry::Value(value, _)
        | Entry::Round(value)
        | Entry::Kept(value)
        | Entry::Done(value)) = self;
        value
    }
}

/// All that a process knows.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Position {
    pub process: usize,
    pub history: Vec<Entry>,
    pub phase: Phase,
}

/// The line of Rust that makes an access, if it is known.
pub(crate) type Caller = Option<&'static Location<'static>>;

/// How a replay ended.
pub(super) enum Stop {
    At(Position, Op, Caller),
    Failed(String),
}

/// The replay in progress on this thread.
pub(super) struct Run {
    pub rules: Rules,
    pub position: Position,
    /// How much of the history has been used.
    cursor: usize,
    /// How many waiters are lent at the point that the code has reached.
    pub waiters: u8,
    pub saw_doorway: bool,
    /// Who asks for the next operation.
    caller: Caller,
    /// The address from which the coroutine's stack grows down.
    stack_base: usize,
    yielder: Option<NonNull<Yielder<(), Op>>>,
    failure: Option<String>,
}

thread_local! {
    static RUN: RefCell<Option<Run>> = const { RefCell::new(None) };
}

/// Looks at the replay in progress. `look` must not call the code under test.
pub(super) fn with<R>(look: impl FnOnce(&mut Run) -> R) -> R {
    RUN.with_borrow_mut(|run| look(run.as_mut().expect("`Model` is a memory only inside a check")))
}

pub(super) struct Replayer {
    body: Body,
    rounds: Rounds,
    rules: Rules,
    stack: Option<DefaultStack>,
    saw_doorway: bool,
    entries: usize,
}

impl Replayer {
    pub fn new(body: Body, rounds: Rounds, rules: Rules) -> Self {
        assert!(RUN.with_borrow(Option::is_none), "a check cannot run inside another");
        Replayer { body, rounds, rules, stack: None, saw_doorway: false, entries: 0 }
    }

    pub fn saw_doorway(&self) -> bool {
        self.saw_doorway
    }

    /// The total length of the histories that it has given out.
    pub fn entries(&self) -> usize {
        self.entries
    }

    /// Runs the code to the first operation that the history has no value for.
    pub fn run(&mut self, position: Position) -> Stop {
        let (rules, rounds, process) = (self.rules, self.rounds, position.process);
        let (saw_doorway, yielder, failure) = (false, None, None);
        let stack = self.stack.take().unwrap_or_default();
        RUN.set(Some(Run {
            rules,
            position,
            cursor: 0,
            waiters: 0,
            saw_doorway,
            caller: None,
            stack_base: stack.base().get(),
            yielder,
            failure,
        }));
        let body = &*self.body;
        let code = |yielder: &Yielder<(), Op>, ()| {
            with(|run| run.yielder = Some(yielder.into()));
            catch_unwind(AssertUnwindSafe(|| passages(body, rounds, process))).unwrap_err()
        };
        // SAFETY: the coroutine is done with before `body` goes out of scope.
        let mut coroutine = unsafe { Coroutine::with_stack_unchecked(stack, code) };
        let outcome = coroutine.resume(());
        // SAFETY: our frames on its stack own nothing, and a `Body` may be abandoned.
        unsafe { coroutine.force_reset() };
        self.stack = Some(coroutine.into_stack());

        let run = RUN.take().expect("the replay is in progress");
        self.saw_doorway |= run.saw_doorway;
        self.entries += run.position.history.len();
        match (outcome, run.failure) {
            (_, Some(message)) => Stop::Failed(message),
            (CoroutineResult::Yield(op), None) => Stop::At(run.position, op, run.caller),
            (CoroutineResult::Return(panic), None) => Stop::Failed(describe(&*panic)),
        }
    }
}

fn describe(panic: &(dyn Any + Send)) -> String {
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    let message = formatted.or(panic.downcast_ref::<&str>().copied());
    format!("panics: {}", message.unwrap_or("no message"))
}

/// The life of a process. Only a panic makes it return.
fn passages(body: &dyn Fn(usize) -> u64, rounds: Rounds, process: usize) {
    loop {
        if rounds != Rounds::Once {
            perform(Op::Start);
        }
        advance(Phase::Remainder, Phase::Doorway);
        let result = body(process);
        if rounds != Rounds::Any {
            finish(result);
        }
        forget(Phase::Remainder);
    }
}

/// Changes the phase, unless this is a point that the process had passed before this replay.
pub(super) fn advance(from: Phase, to: Phase) {
    with(|run| {
        if run.position.phase == from && run.cursor == run.position.history.len() {
            run.position.phase = to;
        }
    });
}

fn forget(phase: Phase) {
    expect_end();
    with(|run| {
        run.position.history.clear();
        run.position.phase = phase;
        run.cursor = 0;
    });
}

/// Ends the process for good.
pub(super) fn finish(result: u64) -> ! {
    forget(Phase::Finished);
    stop(Op::Finished(result))
}

/// Ends the process where the search cannot follow it.
pub(super) fn give_up(limit: Limit) -> ! {
    forget(Phase::Finished);
    stop(Op::Runaway(limit))
}

/// Ends the process for having broken a rule.
pub(super) fn fail(message: &str) -> ! {
    with(|run| run.failure = Some(message.to_owned()));
    stop(Op::Idle)
}

fn diverged() -> ! {
    fail("depends on something other than the values that the memory gave it")
}

fn expect_end() {
    if with(|run| run.cursor != run.position.history.len()) {
        diverged();
    }
}

fn stop(op: Op) -> ! {
    let yielder = with(|run| run.yielder).expect("the coroutine has started");
    // SAFETY: a run is in progress only while its coroutine executes, and that owns the yielder.
    unsafe { yielder.as_ref() }.suspend(op);
    unreachable!("a replay is never resumed")
}

fn next_entry() -> Option<Entry> {
    with(|run| {
        let entry = run.position.history.get(run.cursor).copied();
        run.cursor += usize::from(entry.is_some());
        run.caller.take_if(|_| entry.is_some());
        entry
    })
}

/// Gives what the operation gave last time, or ends the replay if it is new.
pub(super) fn perform(op: Op) -> u64 {
    match next_entry() {
        Some(Entry::Value(value, hash)) if hash == op.digest() => value,
        Some(_) => diverged(),
        None if with(|run| run.cursor > LONGEST_HISTORY) => give_up(Limit::History),
        None => {
            if op == Op::Leave {
                with(|run| run.position.phase = Phase::Critical);
            }
            stop(op)
        }
    }
}

/// [`perform`], for an access whose line a trace should show.
pub(super) fn perform_for(caller: &'static Location<'static>, op: Op) -> u64 {
    with(|run| run.caller = Some(caller));
    perform(op)
}

/// Runs a loop, of which the history keeps only the current round, and in the end only the result.
///
/// A round that writes to a variable of the caller's is kept, since a replay that skipped it would
/// go on without that write.
#[inline(never)]
pub(super) fn rounds(first: u64, step: &mut dyn FnMut(u64) -> ControlFlow<u64, u64>) -> u64 {
    let mark = 0_u64;
    let frames = Frames::above(&mark, with(|run| run.stack_base));
    // The compiler must take it that anybody can reach what `step` borrows, and keep that in memory.
    black_box(rounds_below(frames, first, black_box(step)))
}

#[inline(never)]
fn rounds_below(
    frames: Frames,
    first: u64,
    step: &mut dyn FnMut(u64) -> ControlFlow<u64, u64>,
) -> u64 {
    let mut state = first;
    for _ in 0..MOST_KEPT_ROUNDS {
        let start = with(|run| run.cursor);
        let outcome = match next_entry() {
            Some(Entry::Done(result)) => return result,
            Some(Entry::Kept(state)) => step(state),
            Some(Entry::Round(state)) => forgetful_rounds(frames, start, state, false, step),
            Some(Entry::Value(..)) => diverged(),
            None => {
                restart(start, Entry::Round(state));
                forgetful_rounds(frames, start, state, true, step)
            }
        };
        match outcome {
            ControlFlow::Break(result) => return result,
            ControlFlow::Continue(next) => state = next,
        }
    }
    give_up(Limit::History)
}

/// Goes round until the loop ends, or a round has to be kept. A round is `fresh` if it began in this
/// replay.
fn forgetful_rounds(
    frames: Frames,
    start: usize,
    mut state: u64,
    mut fresh: bool,
    step: &mut dyn FnMut(u64) -> ControlFlow<u64, u64>,
) -> ControlFlow<u64, u64> {
    let before = frames.fingerprint();
    loop {
        let outcome = step(state);
        if frames.fingerprint() != before {
            expect_end();
            with(|run| run.position.history[start] = Entry::Kept(state));
            return outcome;
        }
        match outcome {
            ControlFlow::Break(result) => {
                expect_end();
                restart(start, Entry::Done(result));
                return outcome;
            }
            ControlFlow::Continue(next) => {
                // A round that began and ended in one replay did nothing, and may do so for ever.
                if fresh || with(|run| run.cursor < run.position.history.len()) {
                    perform(Op::Idle);
                }
                expect_end();
                restart(start, Entry::Round(next));
                (state, fresh) = (next, true);
            }
        }
    }
}

/// Replaces the history from `start` on with one entry.
fn restart(start: usize, entry: Entry) {
    with(|run| {
        run.position.history.truncate(start);
        run.position.history.push(entry);
        run.cursor = start + 1;
    });
}
