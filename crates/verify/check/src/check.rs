//! The settings of a check, and the order in which it asks its questions.

use std::rc::Rc;
use std::time::Instant;

use locks_compose::Direction;
use locks_primitives::{Lock, Padded, Placed, ReadWrite, Shared, Value};

use crate::analysis::{Invariant, Limits, Space, State};
use crate::machine::{Code, MOST_PROCESSES, Machine, Model, Program, Registers, Rounds, Rules};
use crate::{Bound, InvariantVerdict, Property, Report, Search};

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
    limits: Limits,
    costs: bool,
    stalls: bool,
    door: Option<String>,
    chances: bool,
    diagram: usize,
    invariants: Vec<Invariant>,
    progress: Rc<dyn Fn(usize)>,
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
            limits: Limits {
                states: usize::MAX,
                bytes: usize::try_from(4_u64 << 30).unwrap_or(1 << 30),
            },
            costs: true,
            stalls: false,
            door: None,
            chances: false,
            diagram: 0,
            invariants: vec![Invariant::exclusion(1)],
            progress: Rc::new(|_| ()),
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

    /// Refuses arrivals from when this ticket is drawn until the lock is idle. The default is 5
    /// for two processes, and n for more.
    pub fn ticket_bound(mut self, ticket: usize) -> Check {
        self.rules.ticket_bound = ticket;
        self
    }

    /// Sets how many writes a store buffer holds, at least one. The default is 4.
    pub fn buffer_bound(mut self, writes: usize) -> Check {
        self.rules.buffer_bound = writes.max(1);
        self
    }

    /// Gives up, as inconclusive, past this many states.
    pub fn max_states(mut self, states: usize) -> Check {
        self.limits.states = states;
        self
    }

    /// Gives up, as inconclusive, before it needs more than about this many bytes.
    pub fn max_memory(mut self, bytes: usize) -> Check {
        self.limits.bytes = bytes;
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
        self
    }

    /// Calls `show` now and then with the number of states found so far.
    pub fn progress(mut self, show: impl Fn(usize) + 'static) -> Check {
        self.progress = Rc::new(show);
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

    /// Explores a program, and has `judge` answer what takes the whole graph.
    pub(crate) fn search(
        &self,
        program: Program,
        judge: fn(&Check, &Space, &mut Report),
    ) -> Report {
        let began = Instant::now();
        let explore =
            |machine| Space::explore(machine, &self.invariants, self.limits, &*self.progress);
        let mut space = explore(Machine::new(program, self.rules));
        let mut domains = Vec::new();
        if self.rules.memory == Memory::Safe {
            // The first search had atomic registers, and has found what values they hold.
            let mut machine = space.machine;
            domains = machine.make_registers_safe();
            space = explore(machine);
        }
        (self.progress)(space.len());
        let mut report = Report::default();
        for (invariant, violation) in space.invariant_violations() {
            let holds =
                if violation.is_some() { Some(false) } else { space.is_complete().then_some(true) };
            match invariant.property {
                Property::MutualExclusion => report.mutual_exclusion = holds,
                _ => {
                    report.invariants.push(InvariantVerdict { name: invariant.name.clone(), holds })
                }
            }
            report.violations.extend(violation);
        }
        report.violations.extend(space.failure());
        if space.is_complete() {
            judge(self, &space, &mut report);
            report.costs = self.costs.then(|| space.costs());
            report.diagram = (space.len() <= self.diagram).then(|| space.diagram());
        }
        report.search = Search {
            states: space.len(),
            seconds: began.elapsed().as_secs_f64(),
            ticket_bound: space.machine.met_ticket_bound.then_some(self.rules.ticket_bound),
            ran_out_of_tickets: space.machine.ran_out_of_tickets,
            domains,
            buffer_bound: space.machine.met_buffer_bound.then_some(self.rules.buffer_bound),
            limit_reached: space.stopped,
        };
        report
    }

    pub(crate) fn judge_program(&self, space: &Space, report: &mut Report) {
        space.judge_progress(report);
        let program = report.program.get_or_insert_default();
        (program.final_values, program.endings) = space.endings();
        self.judge_order(space, report);
    }

    pub(crate) fn judge_lock(&self, space: &Space, report: &mut Report) {
        let starvation = (0..self.rules.processes).filter_map(|p| Some((p, space.starvation(p)?)));
        let (starving, starvation): (Vec<_>, Vec<_>) = starvation.unzip();
        let deadlock =
            if starving.is_empty() && space.deadlock_starves() { None } else { space.deadlock() };
        report.deadlock_free = Some(deadlock.is_none());
        report.starvation_free = Some(starving.is_empty());
        report.starving = starving;
        report.violations.extend(deadlock);
        report.violations.extend(starvation.into_iter().min_by_key(|v| v.trace.steps.len()));
        if let Some((fast_path, violation)) =
            self.door.as_ref().and_then(|door| space.fast_path(door))
        {
            report.fast_path = Some(fast_path);
            report.violations.extend(violation);
        }
        if self.stalls {
            let blocked = space.stall();
            report.tolerates_stalls = Some(blocked.is_none());
            report.violations.extend(blocked);
        }
        self.judge_order(space, report);
    }

    fn judge_order(&self, space: &Space, report: &mut Report) {
        if space.machine.marks_doorway() {
            let overtaking = space.overtaking();
            report.first_come_first_served = Some(overtaking.is_none());
            report.bypass = Some(space.bypass());
            report.violations.extend(overtaking);
            if report.bypass == Some(Bound::Unbounded) {
                report.violations.extend(space.endless_bypass());
            }
            report.doorway_waits = space.machine.automaton().map(|_| space.doorway_waits());
        }
        let is_ordered =
            report.first_come_first_served == Some(true) && report.doorway_waits != Some(true);
        if space.machine.ran_out_of_tickets && !is_ordered {
            // With an end to the arrivals, nobody could have been overtaken for ever.
            report.starvation_free.take_if(|free| *free);
            report.bypass.take_if(|bound| *bound != Bound::Unbounded);
        } else if self.chances && self.rules.memory != Memory::Safe {
            report.probability_one = Some(space.chances(&report.starving));
        }
    }
}

fn shared_program<S: Shared>(rounds: Rounds, body: impl Fn(&S, usize) -> u64 + 'static) -> Program {
    let state = Box::new(S::INIT);
    let mut registers = Registers::new();
    registers.add_header(&*state);
    Program { code: Code::Native(Rc::new(move |me| body(&state, me))), rounds, registers }
}
