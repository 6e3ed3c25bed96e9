//! The machine, and the steps that it takes.

use std::ops::Range;

use locks_primitives::Bell;
use rustc_hash::FxHashMap;

use super::kernel::Ending;
use super::locals::Locals;
use super::op::{Op, Phase};
use super::program::Histories;
use super::replay::Caller;
use super::tickets::Renumbering;
use super::world::{Buffered, World, Worlds};
use super::{MOST_PROCESSES, Numbered, Program, Registers, Rounds, Rules};
use crate::Limit;

/// Whatever takes steps. Weak fairness holds for each on its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Actor {
    #[default]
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
    /// Drew the ticket after `last`. It is a guess if another outcome was possible.
    Drew {
        last: u64,
        ticket: u64,
        is_guess: bool,
    },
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
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Step {
    pub process: usize,
    pub actor: Actor,
    /// Whether fairness makes the actor move. It makes nobody arrive, or wake for no reason.
    pub forced: bool,
    /// Whether it leaves the remainder.
    pub arrives: bool,
    /// Whether it leaves the critical section.
    pub leaves: bool,
    /// Whether it is an `atomic` block, which stands for one access whatever it touches.
    pub is_atomic: bool,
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
    /// Whether a write had to wait for room in a store buffer.
    pub met_buffer_bound: bool,
    /// The number that the first ticket followed, once one has been drawn.
    pub(super) floor: Option<u64>,
    pub(super) renumbering: Renumbering,
    /// By register, what a read during a write can give. Empty unless the registers are safe ones.
    pub(super) domains: Vec<Vec<u64>>,
    pub(super) locals: Locals,
    pub(super) worlds: Worlds,
    pub(super) steps: Numbered<Step>,
    /// Where in `moves` those from each world and local state are.
    pub(super) known: FxHashMap<(u32, u32), Range<u32>>,
    pub(super) moves: Vec<Move>,
}

impl Machine {
    pub fn new(program: Program, rules: Rules) -> Self {
        Machine {
            rules,
            rounds: program.rounds,
            registers: program.registers,
            met_buffer_bound: false,
            floor: None,
            renumbering: Renumbering::default(),
            domains: Vec::new(),
            locals: Locals::new(Histories::new(program.code, program.rounds, rules)),
            worlds: Worlds::default(),
            steps: Numbered::default(),
            known: FxHashMap::default(),
            moves: Vec::new(),
        }
    }

    /// The same machine under other bounds. Only the numbers of local states still hold.
    pub fn under(mut self, rules: Rules) -> Self {
        (self.rules, self.met_buffer_bound) = (rules, false);
        self.forget_moves();
        self
    }

    /// The first states. Each is a world, and a local state for each process.
    pub fn initial(&mut self) -> Vec<Vec<u32>> {
        let processes = self.rules.processes;
        let locals: Vec<_> = (0..processes).map(|process| self.locals.initial(process)).collect();
        let starts = self.automaton().map_or(vec![Vec::new()], |automaton| automaton.starts());
        let states = starts.into_iter().map(|memory| {
            let mut world = World::new(processes);
            for (number, value) in memory.into_iter().enumerate() {
                world.set(number, self.registers.encode(number, value));
            }
            [&[self.worlds.number(&world)], &locals[..]].concat()
        });
        states.collect()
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
        (self.worlds, self.steps, self.known, self.moves, self.renumbering) = Default::default();
    }

    pub(super) fn world(&self, number: u32) -> World {
        self.worlds.get(number, self.rules.processes)
    }

    /// Whether nobody is in a passage and no write is under way.
    pub fn is_idle(&self, state: &[u32]) -> bool {
        state[1..].iter().all(|&local| !self.phase(local).is_active())
            && self.world(state[0]).is_drained()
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

    /// Why the search cannot follow a process in this state.
    pub fn runaway(&self, local: u32) -> Option<Limit> {
        match self.locals.op(local) {
            Op::Runaway(limit) => Some(limit),
            _ => None,
        }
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

    pub fn distinct_memories(&self, worlds: impl Iterator<Item = u32>) -> usize {
        self.worlds.distinct_memories(worlds, self.rules.processes)
    }

    /// About how much memory the machine's tables occupy.
    pub fn bytes(&self) -> usize {
        let moves = self.known.capacity() * 20 + self.moves.len() * size_of::<Move>();
        moves
            + self.steps.len() * 400
            + self.renumbering.bytes()
            + self.worlds.bytes()
            + self.locals.bytes()
    }
}
