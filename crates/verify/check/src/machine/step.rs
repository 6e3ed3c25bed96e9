//! Groups operations into steps, and finds those that a process can take.
//!
//! A step has at most one operation that other processes can observe. Those around it that nobody
//! can, such as a coin or an access under a lock, go with it and cost no state.

use std::ops::Range;

use locks_primitives::Bell;
use rustc_hash::FxHashMap;

use super::effect::Partial;
use super::kernel::Ending;
use super::locals::Locals;
use super::op::{Op, Phase};
use super::program::Histories;
use super::replay::Caller;
use super::world::{Buffered, World, Worlds};
use super::{MOST_PROCESSES, Numbered, Program, Registers, Rounds, Rules};
use crate::Memory;

/// Whatever takes steps. Weak fairness holds for each on its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Actor {
    Process,
    StoreBuffer,
    Deadline,
}

/// Something that happened in a step. Registers are named by their numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Event {
    Read {
        register: usize,
        value: u64,
    },
    Write {
        register: usize,
        value: u64,
        buffered: bool,
    },
    Update {
        register: usize,
        old: u64,
        new: u64,
    },
    Flush {
        register: usize,
        value: u64,
    },
    /// The access before this overlapped another's write to a safe register.
    Overlap,
    Fence,
    Coin(bool),
    /// The number of a sentence that stands for the step's accesses.
    Say(usize),
    Progress,
    Ring(Bell),
    /// Failed an attempt, and sleeps unless the bell has rung since it began.
    Park(Bell),
    FutexWait {
        register: usize,
        value: u64,
        sleeps: bool,
    },
    FutexWake {
        address: usize,
        woken: u8,
        in_order: bool,
    },
    Slept(Ending),
    Wake {
        spurious: bool,
    },
    Deadline,
    Overdue(bool),
    TurnIsDue(bool),
    /// Puts off the next turn.
    Rationed,
    Free,
}

/// The label of an edge.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Step {
    pub process: usize,
    pub actor: Actor,
    /// Whether fairness makes the actor move. It makes nobody arrive, or wake for no reason.
    pub forced: bool,
    pub events: Vec<Event>,
    /// The line of its visible operation.
    pub caller: Caller,
}

impl Step {
    /// A bit that is this actor's alone.
    pub fn actor_bit(&self) -> u32 {
        1 << (self.actor as usize * MOST_PROCESSES + self.process)
    }
}

/// A step, and the world and the local state that it leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Move {
    pub world: u32,
    pub local: u32,
    pub step: u32,
}

/// How an operation shares a step with others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// Starts a step.
    First,
    /// Goes before the visible operation.
    Leading,
    Visible,
    /// Goes anywhere.
    Silent,
}

pub(crate) struct Machine {
    pub rules: Rules,
    pub rounds: Rounds,
    pub registers: Registers,
    /// Whether an arrival was refused at the ticket bound.
    pub met_ticket_bound: bool,
    /// Whether a write had to wait for room in a store buffer.
    pub met_buffer_bound: bool,
    /// Whether arrivals were refused for good, because the tickets do not start again.
    pub ran_out_of_tickets: bool,
    /// By register, what a read during a write can give. Empty unless the registers are safe ones.
    pub(super) domains: Vec<Vec<u64>>,
    pub(super) locals: Locals,
    worlds: Worlds,
    steps: Numbered<Step>,
    /// Where in `moves` those from each world and local state are.
    known: FxHashMap<(u32, u32), Range<u32>>,
    moves: Vec<Move>,
    /// By world: whether arrivals are refused.
    closed: Vec<bool>,
}

impl Machine {
    pub fn new(program: Program, rules: Rules) -> Self {
        Machine {
            rules,
            rounds: program.rounds,
            registers: program.registers,
            met_ticket_bound: false,
            met_buffer_bound: false,
            ran_out_of_tickets: false,
            domains: Vec::new(),
            locals: Locals::new(Histories::new(program.code, program.rounds, rules)),
            worlds: Worlds::default(),
            steps: Numbered::default(),
            known: FxHashMap::default(),
            moves: Vec::new(),
            closed: Vec::new(),
        }
    }

    /// The first state: a world, and a local state for each process.
    pub fn initial(&mut self) -> Vec<u32> {
        let world = self.number(&World::new(self.rules.processes));
        let locals = (0..self.rules.processes).map(|process| self.locals.initial(process));
        [world].into_iter().chain(locals).collect()
    }

    /// Whether a local state has turned out to stand for histories that differ.
    pub fn is_refuted(&self) -> bool {
        self.locals.is_refuted()
    }

    /// Merges the local states that seem to behave alike, replaying about `effort` histories at
    /// most. If that changes anything, it gives true and every number given out so far is void.
    pub fn merge_locals(&mut self, effort: usize) -> bool {
        let merged = self.locals.merge(self.rules.processes, effort);
        if merged {
            self.forget_moves();
        }
        merged
    }

    pub(super) fn forget_moves(&mut self) {
        (self.worlds, self.steps, self.known, self.moves, self.closed) = Default::default();
    }

    /// The numbers of the moves of a process, its store buffer and its deadline.
    pub fn moves(&mut self, world: u32, process: usize, local: u32) -> Range<u32> {
        if let Some(known) = self.known.get(&(world, local)) {
            return known.clone();
        }
        let start = self.moves.len() as u32;
        let before = self.world(world);
        let begin = |actor| Partial::new(before.clone(), process, local, actor);
        let mut ends = Vec::new();
        self.run(begin(Actor::Process), &mut ends);
        if !before.processes[process].buffer.is_empty() && self.rules.memory == Memory::Tso {
            ends.push(self.flush(begin(Actor::StoreBuffer)));
        }
        if before.processes[process].has_time {
            ends.push(begin(Actor::Deadline).pass_deadline());
        }
        for Partial { world, local, step, .. } in ends {
            let (world, step) = (self.number(&world), self.steps.insert_full(step).0 as u32);
            self.moves.push(Move { world, local, step });
        }
        let moves = start..self.moves.len() as u32;
        self.known.insert((world, local), moves.clone());
        moves
    }

    /// Takes a step as far as it goes, along every branch.
    fn run(&mut self, mut partial: Partial, ends: &mut Vec<Partial>) {
        let op = self.locals.op(partial.local);
        let (kind, first) = (kind(op, &partial), partial.passed.is_empty());
        let fits = match kind {
            Kind::First => first,
            Kind::Leading | Kind::Visible => !partial.observable,
            Kind::Silent => true,
        };
        let forced = if fits { self.is_forced(op, &partial) } else { None };
        match forced.filter(|&forced| (first || forced) && !partial.passed.contains(&partial.local))
        {
            None if first => {}
            None => {
                self.settle(&mut partial);
                ends.push(partial);
            }
            Some(forced) => {
                partial.step.forced &= forced;
                partial.observable |= kind == Kind::Visible;
                if kind == Kind::Visible {
                    partial.step.caller = self.locals.caller(partial.local);
                }
                partial.passed.push(partial.local);
                self.apply(op, partial).into_iter().for_each(|next| self.run(next, ends));
            }
        }
    }

    /// Whether the process must perform `op` in the end, or `None` if it cannot now.
    fn is_forced(&mut self, op: Op, partial: &Partial) -> Option<bool> {
        let me = partial.me();
        match op {
            Op::Finished(_) | Op::Failed(_) | Op::Runaway => None,
            Op::Start if partial.world.closed => {
                self.met_ticket_bound = true;
                None
            }
            Op::Start => Some(false),
            Op::Wake => Some(me.awaits.is_none()),
            Op::Kernel(call) if call.is_fence() => me.buffer.is_empty().then_some(true),
            Op::Write { guarded: false, .. }
                if self.rules.memory == Memory::Tso
                    && me.buffered_writes() >= self.rules.buffer_bound =>
            {
                self.met_buffer_bound = true;
                None
            }
            Op::Fetch { .. } | Op::Atomic | Op::Fence | Op::Listen(_) => {
                me.buffer.is_empty().then_some(true)
            }
            _ => Some(true),
        }
    }

    fn number(&mut self, world: &World) -> u32 {
        let number = self.worlds.number(world);
        if number as usize == self.closed.len() {
            self.closed.push(world.closed);
        }
        number
    }

    fn world(&self, number: u32) -> World {
        self.worlds.get(number, self.rules.processes)
    }

    /// Lets processes arrive again if all have left since the ticket bound was reached.
    pub fn reopen(&mut self, state: &mut [u32]) {
        if self.closed[state[0] as usize] && self.is_idle(state) {
            let mut world = self.world(state[0]);
            world.closed = self.holds_last_ticket(&world);
            self.ran_out_of_tickets |= world.closed;
            state[0] = self.number(&world);
        }
    }

    /// Whether nobody is in a passage and no write is under way.
    pub fn is_idle(&self, state: &[u32]) -> bool {
        state[1..].iter().all(|&local| !self.phase(local).is_active())
            && self.world(state[0]).is_drained()
    }

    pub fn get(&self, number: u32) -> Move {
        self.moves[number as usize]
    }

    pub fn steps(&self) -> &Numbered<Step> {
        &self.steps
    }

    pub fn local_states(&self) -> usize {
        self.locals.len()
    }

    pub fn phase(&self, local: u32) -> Phase {
        self.locals.phase(local)
    }

    /// The rule that a process in this state has broken.
    pub fn failure(&self, local: u32) -> Option<&str> {
        self.locals.failure(local)
    }

    pub fn is_runaway(&self, local: u32) -> bool {
        self.locals.op(local) == Op::Runaway
    }

    /// What a process that has finished gave.
    pub fn result(&self, local: u32) -> Option<u64> {
        match self.locals.op(local) {
            Op::Finished(result) => Some(result),
            _ => None,
        }
    }

    pub fn marks_doorway(&self) -> bool {
        self.locals.histories.marks_doorway()
    }

    pub fn value(&self, world: u32, register: usize) -> u64 {
        self.world(world).get(register)
    }

    /// The value of every register that has a number.
    pub fn values(&self, world: u32) -> Vec<u64> {
        let world = self.world(world);
        (0..self.registers.len()).map(|register| world.get(register)).collect()
    }

    /// The writes that a process has made and others cannot see yet, oldest first.
    pub fn pending_writes(&self, world: u32, process: usize) -> Vec<(usize, u64)> {
        let buffer = self.world(world).processes.swap_remove(process).buffer;
        let writes = buffer.into_iter().filter_map(|entry| match entry {
            Buffered::Write { register, value } => Some((register, value)),
            Buffered::Ring(_) => None,
        });
        writes.collect()
    }

    pub fn distinct_memories(&self) -> usize {
        self.worlds.distinct_memories(self.rules.processes)
    }

    /// About how much memory the machine's tables occupy.
    pub fn bytes(&self) -> usize {
        let moves = self.known.capacity() * 20 + self.moves.len() * size_of::<Move>();
        moves + self.steps.len() * 200 + self.worlds.bytes() + self.locals.bytes()
    }
}

fn kind(op: Op, partial: &Partial) -> Kind {
    match op {
        Op::Start | Op::Leave => Kind::First,
        Op::Coin | Op::Listen(_) | Op::Wake => Kind::Leading,
        Op::Kernel(call) => call.kind(partial),
        // A fence that had to wait is a step, so that a doorway can end with it.
        Op::Fence if partial.passed.is_empty() => Kind::Visible,
        Op::Read { guarded: false, .. }
        | Op::Write { guarded: false, .. }
        | Op::Fetch { .. }
        | Op::Atomic
        | Op::Idle => Kind::Visible,
        _ => Kind::Silent,
    }
}
