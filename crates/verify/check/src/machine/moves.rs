//! Groups operations into steps, and finds those that a process can take.
//!
//! A step has at most one operation that other processes can observe. Those around it that nobody
//! can, such as a coin or an access under a lock, go with it and cost no state.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::effect::Partial;
use super::op::{Op, Phase};
use super::step::{Actor, Event, Kind, Machine, Move};
use crate::{Limit, Memory};

/// About what a step in the making occupies, without its lists.
const BYTES_PER_BRANCH: usize = 1000;

impl Machine {
    /// Appends, for each step from `state`, its label and then the state that it leads to.
    pub fn successors(&mut self, state: &[u32], successors: &mut Vec<u32>) -> Result<(), Limit> {
        for process in 0..self.rules.processes {
            for number in self.moves(state[0], process, state[1 + process])? {
                let moved = self.moves[number as usize];
                successors.push(moved.step);
                let start = successors.len();
                successors.extend_from_slice(state);
                self.make(moved, process, &mut successors[start..]);
            }
        }
        Ok(())
    }

    /// Takes random steps from `state`. A holder stays while the others take `stay` steps.
    pub fn wander(
        &mut self,
        state: &mut [u32],
        steps: usize,
        stay: usize,
        random: &mut fastrand::Rng,
    ) {
        let (mut process, mut stayed) = (0, 0);
        for _ in 0..steps {
            if random.u8(..3) == 0 {
                process = random.usize(..self.rules.processes);
            }
            if self.phase(state[1 + process]) == Phase::Critical {
                stayed = (stayed + 1) % (stay + 1);
                if stayed != 0 {
                    process = (process + 1) % self.rules.processes;
                }
            }
            let Ok(moves) = self.moves(state[0], process, state[1 + process]) else { return };
            if let Some(number) = random.choice(moves) {
                self.make(self.moves[number as usize], process, state);
            }
        }
    }

    #[inline]
    fn make(&mut self, moved: Move, process: usize, state: &mut [u32]) {
        (state[0], state[1 + process]) = (moved.world, moved.local);
        self.renumber(state);
    }

    pub(super) fn known_moves(&self, world: u32, local: u32) -> &[Move] {
        let Range { start, end } = self.known[&(world, local)];
        &self.moves[start as usize..end as usize]
    }

    /// The numbers of the moves of a process, its store buffer and its deadline.
    #[inline]
    fn moves(&mut self, world: u32, process: usize, local: u32) -> Result<Range<u32>, Limit> {
        match self.known.get(&(world, local)) {
            Some(known) => Ok(known.clone()),
            None => self.find_moves(world, process, local),
        }
    }

    fn find_moves(&mut self, world: u32, process: usize, local: u32) -> Result<Range<u32>, Limit> {
        let start = self.moves.len() as u32;
        let before = self.world(world);
        let me = &before.processes[process];
        let begin = |actor| Partial::new(before.clone(), process, local, actor);
        let is_buffering = !me.buffer.is_empty() && self.rules.memory == Memory::Tso;
        let flush = is_buffering.then(|| begin(Actor::StoreBuffer));
        let deadline = me.has_time.then(|| begin(Actor::Deadline).pass_deadline());
        let mut ends = self.run(Partial::new(before, process, local, Actor::Process))?;
        ends.extend(flush.map(|flush| self.flush(flush)));
        for Partial { world, local, step, .. } in ends.into_iter().chain(deadline) {
            let (world, step) = (self.worlds.number(&world), self.steps.insert_full(step).0 as u32);
            self.moves.push(Move { world, local, step });
        }
        let moves = start..self.moves.len() as u32;
        self.known.insert((world, local), moves.clone());
        Ok(moves)
    }

    /// Takes a step as far as it goes, along every branch.
    fn run(&mut self, first: Partial) -> Result<Vec<Partial>, Limit> {
        let (mut open, mut ends) = (vec![first], Vec::new());
        let (mut tossed, mut branches, mut bytes) = (FxHashSet::default(), 0, 0);
        while let Some(mut partial) = open.pop() {
            let op = self.locals.op(partial.local);
            let (kind, first) = (kind(op, &partial), partial.passed.is_empty());
            let fits = match kind {
                Kind::First => first,
                Kind::Leading | Kind::Visible => !partial.observable,
                Kind::Silent => true,
            };
            let forced = if fits { self.is_forced(op, &partial) } else { None };
            let goes_on =
                |&forced: &bool| (first || forced) && !partial.passed.contains(&partial.local);
            let Some(forced) = forced.filter(goes_on) else {
                if !first {
                    self.settle(&mut partial);
                    ends.push(partial);
                }
                continue;
            };
            // Tosses that have come to the same go on as one, or k of them would make 2^k branches.
            if op == Op::Coin && self.automaton().is_some() {
                let events = partial.step.events.iter().filter(|it| !matches!(it, Event::Coin(_)));
                if !tossed.insert((partial.local, events.copied().collect::<Vec<_>>())) {
                    continue;
                }
            }
            partial.step.forced &= forced;
            partial.observable |= kind == Kind::Visible;
            if kind == Kind::Visible {
                partial.step.caller = self.locals.caller(partial.local);
            }
            partial.passed.push(partial.local);
            let size = BYTES_PER_BRANCH + 2 * size_of_val(&*partial.step.events);
            let outcomes = self.apply(op, partial);
            if let more @ 1.. = outcomes.len().saturating_sub(1) {
                (branches, bytes) = (branches + more, bytes + more * size);
                if branches > self.rules.most_states {
                    return Err(Limit::States);
                } else if bytes + self.bytes() > self.rules.most_bytes {
                    return Err(Limit::Memory);
                }
            }
            open.extend(outcomes.into_iter().rev());
        }
        Ok(ends)
    }

    /// Whether the process must perform `op` in the end, or `None` if it cannot now.
    fn is_forced(&mut self, op: Op, partial: &Partial) -> Option<bool> {
        let me = partial.me();
        match op {
            Op::Finished(_) | Op::Failed(_) | Op::Runaway(_) => None,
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
