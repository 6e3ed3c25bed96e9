//! The settings of a check, and what it can be run on.

use std::rc::Rc;

use locks_compose::Direction;
use locks_primitives::{Lock, Padded, Placed, ReadWrite, Shared, Value};

use crate::analysis::{Invariant, State};
use crate::machine::{Code, MOST_PROCESSES, Model, Program, Registers, Rounds, Rules};
use crate::{Property, Report};

/// What the processes see of each other's writes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Memory {
    /// Sequential consistency: every write is visible at once.
    #[default]
    Sc,
    /// Total store order, as on x86: writes wait in a buffer, which a fence or a read-modify-write
    /// empties.
    Tso,
    /// Lamport's safe registers: a write takes two steps, and a read between them gives any value.
    /// Writes that overlap leave any value. A read-modify-write is still one step.
    Safe,
}

/// A search of every interleaving of some processes.
///
/// ```
/// use locks_check::{Check, Memory};
/// use locks_two_process::Peterson;
///
/// let report = Check::new(2).memory(Memory::Tso).parking(true).run::<Peterson>();
/// assert_eq!(report.first_come_first_served, Some(true));
/// ```
#[derive(Clone)]
#[must_use = "a check does nothing until it is run"]
pub struct Check {
    pub(crate) rules: Rules,
    /// Whether the user chose the buffer bound, which the check then does not raise.
    pub(crate) has_buffer_bound: bool,
    pub(crate) costs: bool,
    pub(crate) stalls: bool,
    pub(crate) door: Option<String>,
    pub(crate) chances: bool,
    pub(crate) exclusion: Option<usize>,
    pub(crate) bounded_waiting: Option<Option<usize>>,
    pub(crate) diagram: usize,
    pub(crate) invariants: Vec<Invariant>,
    pub(crate) progress: Option<Rc<dyn Fn(usize)>>,
    pub(crate) on_safety: Rc<dyn Fn(&Report)>,
}

impl Check {
    /// The most processes that a check can have.
    pub const MOST_PROCESSES: usize = MOST_PROCESSES;

    /// A check of spinning processes on a sequentially consistent memory, within 4 GiB.
    ///
    /// # Panics
    ///
    /// Unless there are from 1 to [`MOST_PROCESSES`](Self::MOST_PROCESSES) processes.
    #[track_caller]
    pub fn new(processes: usize) -> Check {
        assert!(
            (1..=MOST_PROCESSES).contains(&processes),
            "a check takes from 1 to {MOST_PROCESSES} processes, not {processes}"
        );
        Check {
            rules: Rules::new(processes),
            has_buffer_bound: false,
            costs: true,
            stalls: false,
            door: None,
            chances: false,
            exclusion: None,
            bounded_waiting: None,
            diagram: 0,
            invariants: vec![Invariant::exclusion(1)],
            progress: None,
            on_safety: Rc::new(|_| ()),
        }
    }

    /// How many processes it has.
    #[doc(hidden)]
    pub fn processes(&self) -> usize {
        self.rules.processes
    }

    /// Chooses the memory model.
    pub fn memory(mut self, memory: Memory) -> Check {
        self.rules.memory = memory;
        self
    }

    /// Makes a waiter sleep until its bell is rung, so that a lost wake-up is a deadlock.
    pub fn parking(mut self, parking: bool) -> Check {
        self.rules.parking = parking;
        self
    }

    /// Assumes that no process stays in its remainder for ever. Strict alternation is then a lock.
    pub fn keep_trying(mut self, assume: bool) -> Check {
        self.rules.keep_trying = assume;
        self
    }

    /// Asks for a run that violates [`Property::BoundedWaiting`]: one in which others enter more than
    /// `most` times while a process waits, or without a number, any number of times.
    pub fn bounded_waiting(mut self, most: Option<usize>) -> Check {
        self.bounded_waiting = Some(most);
        self
    }

    /// Sets how far to follow a number that grows and cannot be renumbered. A search that goes past
    /// it is inconclusive. For `drew_ticket` the default is 8 for two processes, and n + 1 for more.
    pub fn ticket_bound(mut self, ticket: usize) -> Check {
        self.rules.ticket_bound = Some(ticket);
        self
    }

    /// Sets how many writes a store buffer holds, at least one. A search that needs more is
    /// inconclusive. The default is 4, and then 8 and 16 if that is too few.
    pub fn buffer_bound(mut self, writes: usize) -> Check {
        (self.rules.buffer_bound, self.has_buffer_bound) = (writes.max(1), true);
        self
    }

    /// Gives up, as inconclusive, past this many states.
    pub fn max_states(mut self, states: usize) -> Check {
        self.rules.most_states = states;
        self
    }

    /// Gives up, as inconclusive, before it needs more than about this many bytes.
    pub fn max_memory(mut self, bytes: usize) -> Check {
        self.rules.most_bytes = bytes;
        self
    }

    /// Whether to count the costs, which can take longer than the verdicts. The default is to.
    pub fn costs(mut self, count: bool) -> Check {
        self.costs = count;
        self
    }

    /// Whether to let one process stop for ever, and find [`Report::tolerates_stalls`].
    pub fn stalls(mut self, ask: bool) -> Check {
        self.stalls = ask;
        self
    }

    /// Reports on the fast path, which is shut while the register of this name is not zero.
    pub fn fast_path(mut self, door: &str) -> Check {
        self.door = Some(door.to_owned());
        self
    }

    /// Whether to take the lock's coins as random, and ask if it is fair with probability 1.
    pub fn chances(mut self, ask: bool) -> Check {
        self.chances = ask;
        self
    }

    /// Keeps every state and step in [`Report::diagram`], if there are no more states than this.
    pub fn diagram(mut self, most_states: usize) -> Check {
        self.diagram = most_states;
        self
    }

    /// Adds something that must hold in every state. `test` gives a sentence where it does not.
    #[doc(hidden)]
    pub fn invariant(
        mut self,
        name: impl Into<String>,
        test: impl Fn(&State<'_>) -> Result<(), String> + 'static,
    ) -> Check {
        let (name, test) = (name.into(), Rc::new(test));
        self.invariants.push(Invariant { name, property: Property::Invariant, test });
        self
    }

    /// Lets this many processes be in the critical section at once.
    #[doc(hidden)]
    pub fn exclusion(mut self, most: usize) -> Check {
        self.invariants[0] = Invariant::exclusion(most);
        self.exclusion = (most > 1).then_some(most);
        self
    }

    /// Calls `show` now and then with the number of states found so far.
    pub fn progress(mut self, show: impl Fn(usize) + 'static) -> Check {
        self.progress = Some(Rc::new(show));
        self
    }

    pub(crate) fn show(&self, states: usize) {
        self.progress.iter().for_each(|show| show(states));
    }

    /// Calls `show` as soon as mutual exclusion and the invariants are proved, with a report of those
    /// alone. It is called again if the rest takes another search.
    pub fn on_safety(mut self, show: impl Fn(&Report) + 'static) -> Check {
        self.on_safety = Rc::new(show);
        self
    }

    /// Checks the lock `A`. Each process makes any number of passages, or none.
    ///
    /// This is one search, which ignores orderings. `verify` makes all that a new lock needs.
    ///
    /// # Panics
    ///
    /// If `A` cannot serve this many processes. A panic of the lock's own is a violation in the
    /// report, unless the program is built to abort on one.
    #[track_caller]
    pub fn run<A: Lock<Model>>(&self) -> Report {
        self.run_on::<Model, A>()
    }

    /// [`run`](Self::run), on a memory that passes its operations on to [`Model`].
    #[doc(hidden)]
    #[track_caller]
    pub fn run_on<M, A: Lock<M>>(&self) -> Report {
        let (processes, most) = (self.rules.processes, A::MOST_PROCESSES);
        assert!(processes <= most, "the lock serves {most} processes at most, not {processes}");
        let header = Box::new(A::Header::INIT);
        let cells: Box<[Padded<A::Cell>]> = (0..processes).map(|_| Shared::INIT).collect();
        let mut registers = Registers::new();
        registers.add_header(&*header);
        cells.iter().enumerate().for_each(|(process, cell)| registers.add_cell(cell, process));
        // The contract of `Lock` lets both calls be abandoned.
        let body = Rc::new(move |me| {
            let lock = Placed::<A>::new(&header, &cells).expect("the number was checked");
            let token = Model::summarize(|| lock.lock::<M>(me));
            Model::critical_section();
            lock.unlock::<M>(me, token);
            0
        });
        self.search(
            Program { code: Code::Native(body), rounds: Rounds::Any, registers },
            Self::judge_lock,
        )
    }

    /// Checks a splitter, which each process calls at most once.
    ///
    /// # Safety
    ///
    /// `split` must be safe to abandon, as the calls of a [`Lock`] are.
    pub(crate) unsafe fn split<S: Shared>(&self, split: fn(&S, usize) -> Direction) -> Report {
        let program =
            shared_program(Rounds::AtMostOnce, move |state, me| split(state, me).encode());
        self.search(program, |_, space, report| {
            if !space.is_complete() {
                return;
            }
            let (verdicts, violations) = space.splitter();
            report.mutual_exclusion = Some(verdicts.at_most_one_stops);
            report.deadlock_free = Some(verdicts.wait_free);
            report.starvation_free = Some(verdicts.wait_free);
            report.splitter = Some(verdicts);
            report.violations.extend(violations);
        })
    }

    /// Checks [`Splitter`](locks_compose::Splitter), for any number of callers up to n.
    pub fn splitter(&self) -> Report {
        // SAFETY: the splitter's code owns nothing.
        unsafe { self.split(locks_compose::Splitter::split::<Model>) }
    }

    /// Checks a protocol: each process runs `body` on one `S`, either once or as often as it likes.
    ///
    /// # Safety
    ///
    /// `body` must be safe to abandon, as the calls of a [`Lock`] are.
    #[doc(hidden)]
    pub unsafe fn scenario<S: Shared>(
        &self,
        repeats: bool,
        body: impl Fn(&S, usize) + 'static,
    ) -> Report {
        let rounds = if repeats { Rounds::Any } else { Rounds::Once };
        let program = shared_program(rounds, move |state, me| {
            body(state, me);
            0
        });
        self.search(program, Self::judge_lock)
    }
}

fn shared_program<S: Shared>(rounds: Rounds, body: impl Fn(&S, usize) -> u64 + 'static) -> Program {
    let state = Box::new(S::INIT);
    let mut registers = Registers::new();
    registers.add_header(&*state);
    Program { code: Code::Native(Rc::new(move |me| body(&state, me))), rounds, registers }
}
