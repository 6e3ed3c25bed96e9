//! What each operation does to the world.

use super::op::{Op, Phase};
use super::step::{Actor, Event, Machine, Step};
use super::tickets::is_ticket;
use super::world::{Buffered, Process, Signal, World};
use crate::{Limit, Memory};

/// A step in the making.
#[derive(Clone)]
pub(super) struct Partial {
    pub world: World,
    pub local: u32,
    pub step: Step,
    /// The local states whose operations it has performed.
    pub passed: Vec<u32>,
    /// Whether other processes can observe one of those.
    pub observable: bool,
}

impl Partial {
    pub fn new(world: World, process: usize, local: u32, actor: Actor) -> Self {
        let step = Step { process, actor, forced: true, ..Step::default() };
        Partial { world, local, step, passed: Vec::new(), observable: false }
    }

    pub fn me(&self) -> &Process {
        &self.world.processes[self.step.process]
    }

    pub fn me_mut(&mut self) -> &mut Process {
        &mut self.world.processes[self.step.process]
    }

    pub fn note(&mut self, event: Event) {
        self.step.events.push(event);
    }

    pub fn pass_deadline(mut self) -> Self {
        self.me_mut().has_time = false;
        self.note(Event::Deadline);
        self
    }

    /// Both answers to a question.
    pub fn either(&self, answer: fn(bool) -> Event) -> Vec<(Partial, u64)> {
        let outcome = |yes| {
            let mut partial = self.clone();
            partial.note(answer(yes));
            (partial, yes.into())
        };
        [false, true].map(outcome).into()
    }
}

impl Machine {
    /// Performs `op`, and gives every way in which that can turn out.
    pub(super) fn apply(&mut self, op: Op, mut partial: Partial) -> Vec<Partial> {
        if let Some(outcomes) = self.apply_to_safe_register(op, &partial) {
            return outcomes;
        }
        let mut outcomes = match op {
            Op::Coin => partial.either(Event::Coin),
            Op::Choose(ways) => (0..ways as u64).map(|way| (partial.clone(), way)).collect(),
            Op::Draw(last) if !is_ticket(last) && *self.floor.get_or_insert(last) != last => {
                let message = "draws a timestamp after a number that is none";
                return vec![self.fail(partial, message.to_owned())];
            }
            Op::Draw(last) => match partial.draw(last) {
                Some(outcomes) => outcomes,
                None => return vec![self.lose(partial, Limit::Tickets)],
            },
            Op::Kernel(call) => match self.call(call, partial.clone()) {
                Ok(outcomes) => outcomes,
                Err(message) => return vec![self.fail(partial, message)],
            },
            _ => match self.perform(op, &mut partial) {
                Ok(value) => vec![(partial, value)],
                Err(message) => return vec![self.fail(partial, message)],
            },
        };
        for (partial, value) in &mut outcomes {
            partial.local = self.locals.after(partial.local, *value);
        }
        outcomes.into_iter().map(|(partial, _)| partial).collect()
    }

    fn fail(&mut self, mut partial: Partial, message: String) -> Partial {
        partial.local = self.locals.failed(partial.step.process, message);
        partial
    }

    /// Ends a step that the search cannot follow.
    pub(super) fn lose(&mut self, mut partial: Partial, limit: Limit) -> Partial {
        partial.local = self.locals.lost(partial.step.process, limit);
        partial
    }

    /// Performs an operation that has one outcome.
    fn perform(&mut self, op: Op, partial: &mut Partial) -> Result<u64, String> {
        let process = partial.step.process;
        match op {
            Op::Read { register, .. } | Op::Peek { register } => {
                let register = self.find(register, &partial.world)?;
                let buffered = partial.world.buffered(process, register);
                let value = buffered.unwrap_or_else(|| partial.world.get(register));
                partial.note(Event::Read { register, value });
                return Ok(value);
            }
            Op::Write { register, value, guarded } => {
                let register = self.find(register, &partial.world)?;
                // Nobody can tell if a guarded write skips the buffer, unless it passes another.
                let buffered = self.rules.memory == Memory::Tso
                    && (!guarded || partial.world.buffered(process, register).is_some());
                if buffered {
                    partial.me_mut().buffer.push(Buffered::Write { register, value });
                } else {
                    partial.world.set(register, value);
                }
                partial.note(Event::Write { register, value, buffered });
            }
            Op::Fetch { register } => {
                return Ok(partial.world.get(self.find(register, &partial.world)?));
            }
            Op::Commit { register, value } => {
                let register = self.find(register, &partial.world)?;
                let old = partial.world.get(register);
                partial.world.set(register, value.unwrap_or(old));
                partial.note(match value {
                    Some(new) => Event::Update { register, old, new },
                    None => Event::Read { register, value: old },
                });
            }
            Op::Ring(bell) => {
                if partial.me().buffer.is_empty() {
                    partial.world.send(Signal::Bell(bell));
                } else if !partial.me().will_ring(bell) {
                    partial.me_mut().buffer.push(Buffered::Ring(bell));
                }
                partial.note(Event::Ring(bell));
            }
            Op::Wake => {
                let spurious = !partial.step.forced && partial.passed.len() == 1;
                partial.me_mut().awaits = None;
                partial.note(Event::Wake { spurious });
            }
            Op::Free { start, end } => {
                partial.world.freed.extend(self.registers.within(start, end));
                partial.world.freed.sort_unstable();
                partial.world.freed.dedup();
                let freed = partial.world.freed.clone();
                Self::discard_writes(partial, |register| freed.contains(&register));
                partial.note(Event::Free);
            }
            Op::Fence => partial.note(Event::Fence),
            Op::Say(sentence) => partial.note(Event::Say(sentence)),
            Op::Progress => partial.note(Event::Progress),
            Op::Start => partial.step.arrives = true,
            Op::Leave => partial.step.leaves = true,
            Op::Atomic => partial.step.is_atomic = true,
            Op::Listen(bell) => partial.me_mut().awaits = Some(Signal::Bell(bell)),
            Op::StopListening => partial.me_mut().awaits = None,
            Op::Waiters(count) => self.keep_waiters(partial, count),
            _ => {}
        }
        Ok(0)
    }

    /// Makes the oldest buffered write visible, with the rings that follow it.
    pub(super) fn flush(&mut self, mut partial: Partial) -> Partial {
        if let Buffered::Write { register, value } = partial.me_mut().buffer.remove(0) {
            if let Err(message) = self.exists(register, &partial.world) {
                return self.fail(partial, message);
            }
            partial.world.set(register, value);
            partial.note(Event::Flush { register, value });
        }
        Self::deliver_rings(&mut partial);
        partial
    }

    fn deliver_rings(partial: &mut Partial) {
        while let Some(&Buffered::Ring(bell)) = partial.me().buffer.first() {
            partial.me_mut().buffer.remove(0);
            partial.world.send(Signal::Bell(bell));
        }
    }

    /// Ends a step, and forgets what can no longer matter.
    pub(super) fn settle(&self, partial: &mut Partial) {
        let phase = self.phase(partial.local);
        if matches!(phase, Phase::Remainder | Phase::Critical | Phase::Finished) {
            partial.me_mut().has_time = false;
            partial.world.depart(partial.step.process);
        }
        if phase == Phase::Finished {
            self.keep_waiters(partial, 0);
        }
        if let (Op::Wake, Some(Signal::Bell(bell))) =
            (self.locals.op(partial.local), partial.me().awaits)
        {
            partial.note(Event::Park(bell));
        }
    }

    /// Leaves the process `count` waiters. The others are zero when next lent.
    fn keep_waiters(&self, partial: &mut Partial, count: u8) {
        let process = partial.step.process;
        let is_gone = |register| {
            let register = self.registers.get(register);
            register.home == Some(process) && register.depth.is_some_and(|depth| depth > count)
        };
        if std::mem::replace(&mut partial.me_mut().waiters, count) > count {
            (0..self.registers.len()).filter(|&r| is_gone(r)).for_each(|r| partial.world.set(r, 0));
            Self::discard_writes(partial, is_gone);
        }
    }

    /// A process's own writes reach memory that it frees before any new owner's can.
    fn discard_writes(partial: &mut Partial, is_freed: impl Fn(usize) -> bool) {
        let is_moot =
            |entry| matches!(entry, Buffered::Write { register, .. } if is_freed(register));
        partial.me_mut().buffer.retain(|&entry| !is_moot(entry));
        Self::deliver_rings(partial);
    }

    /// The number of a register that the process may use.
    pub(super) fn find(&mut self, address: usize, world: &World) -> Result<usize, String> {
        let register = self.registers.number(address);
        let register = register.ok_or("uses a register that is no part of the lock")?;
        self.exists(register, world).map(|()| register)
    }

    fn exists(&self, number: usize, world: &World) -> Result<(), String> {
        let register = self.registers.get(number);
        let lent = register.home.and_then(|home| world.processes.get(home)).map(|p| p.waiters);
        if register.depth.is_some_and(|depth| Some(depth) > lent) || world.freed.contains(&number) {
            return Err(format!("uses {} after it was freed", register.name));
        }
        Ok(())
    }
}
