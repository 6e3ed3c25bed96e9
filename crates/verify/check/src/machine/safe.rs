//! Safe registers (L. Lamport, "On interprocess communication", 1986).
//!
//! A write takes two steps of its process, and between them it sits in the process's store buffer.

use std::collections::{BTreeMap, BTreeSet};

use super::effect::Partial;
use super::op::Op;
use super::tickets::{ANY_TICKET, is_ticket};
use super::world::Buffered;
use super::{Event, Machine};
use crate::{Domain, Limit};

/// The name of a register without its indices, which it shares with the rest of its array.
fn array(name: &str) -> String {
    name.split(['[', ']']).step_by(2).collect()
}

impl Machine {
    /// From now on a read during a write gives any value that has been in that register or in another
    /// of its array. Every number given out so far is void, but for those of local states.
    pub fn make_registers_safe(&mut self) -> Vec<Domain> {
        let registers = &self.registers;
        let encode = |number, value| registers.encode(number, value);
        let show = |number, value| match encode(number, value) {
            ANY_TICKET => "any ticket".to_owned(),
            code => registers.show(number, code),
        };
        let written =
            self.steps().iter().flat_map(|step| &step.events).filter_map(|event| match *event {
                Event::Write { register, value, .. }
                | Event::Update { register, new: value, .. } => Some((register, value)),
                _ => None,
            });
        let mut arrays = BTreeMap::<String, (usize, BTreeSet<i64>)>::new();
        for (number, code) in (0..registers.len()).map(|number| (number, 0)).chain(written) {
            let (_, values) = arrays
                .entry(array(&registers.get(number).name))
                .or_insert((number, BTreeSet::new()));
            values
                .insert(registers.decode(number, if is_ticket(code) { ANY_TICKET } else { code }));
            if ["false", "true"].contains(&registers.show(number, code).as_str()) {
                values.extend([0, 1]);
            }
        }
        let domains = (0..registers.len()).map(|number| {
            let (_, values) = &arrays[&array(&registers.get(number).name)];
            values.iter().map(|&value| encode(number, value)).collect()
        });
        let domains = domains.collect();
        let described = arrays.into_iter().map(|(name, (number, values))| Domain {
            name,
            values: values.into_iter().map(|value| show(number, value)).collect(),
        });
        let described = described.collect();
        self.domains = domains;
        self.forget_moves();
        described
    }

    /// Every way in which `op` can turn out, if it is one that safe registers change.
    pub(super) fn apply_to_safe_register(
        &mut self,
        op: Op,
        partial: &Partial,
    ) -> Option<Vec<Partial>> {
        let (address, written) = match op {
            _ if self.domains.is_empty() => return None,
            Op::Read { register, guarded: false } => (register, None),
            Op::Write { register, value, guarded: false } => (register, Some(value)),
            _ => return None,
        };
        let register = self.find(address, &partial.world).ok()?;
        let me = partial.step.process;
        let is_writing =
            |&other: &usize| other != me && partial.world.buffered(other, register).is_some();
        let writers: Vec<_> = (0..self.rules.processes).filter(is_writing).collect();
        let mut partial = partial.clone();
        let Some(value) = written else {
            if writers.is_empty() {
                return None;
            }
            let Some(mut garbled) = self.any_value(&partial, register) else {
                return Some(vec![self.lose(partial, Limit::Tickets)]);
            };
            for &mut (ref mut partial, value) in &mut garbled {
                partial.step.events.extend([Event::Read { register, value }, Event::Overlap]);
                partial.local = self.locals.after(partial.local, value);
            }
            return Some(garbled.into_iter().map(|(partial, _)| partial).collect());
        };
        let Some(Buffered::Write { value: left, .. }) = partial.world.processes[me].buffer.pop()
        else {
            partial.world.processes[me].buffer.push(Buffered::Write { register, value });
            partial.step.events.push(Event::Write { register, value, buffered: true });
            return Some(vec![partial]);
        };
        partial.world.set(register, left);
        partial.step.events.push(Event::Flush { register, value: left });
        partial.step.events.extend((left != value).then_some(Event::Overlap));
        partial.local = self.locals.after(partial.local, 0);
        if writers.is_empty() {
            return Some(vec![partial]);
        }
        // Reads stay garbled until the last of the writers ends, which then leaves any value.
        let Some(spoiled) = self.any_value(&partial, register) else {
            return Some(vec![self.lose(partial, Limit::Tickets)]);
        };
        let spoiled = spoiled.into_iter().map(|(mut partial, value)| {
            for &writer in &writers {
                partial.world.processes[writer].buffer = vec![Buffered::Write { register, value }];
            }
            partial
        });
        Some(spoiled.collect())
    }

    /// Each value that a garbled access can give, unless there is no room for another ticket.
    fn any_value(&self, partial: &Partial, register: usize) -> Option<Vec<(Partial, u64)>> {
        // A register that only a garbled value leads to has held nothing but its first value.
        let mut domain = self.domains.get(register).cloned().unwrap_or_else(|| vec![0]);
        domain
            .extend((0..self.rules.processes).filter_map(|p| partial.world.buffered(p, register)));
        domain.push(partial.world.get(register));
        domain.sort_unstable();
        domain.dedup();
        let (tickets, plain): (Vec<_>, Vec<_>) = domain.into_iter().partition(|&it| is_ticket(it));
        let mut all: Vec<_> = plain.into_iter().map(|value| (partial.clone(), value)).collect();
        if let Some(floor) = self.floor.filter(|_| !tickets.is_empty()) {
            all.extend(partial.any_ticket(floor)?);
        }
        Some(all)
    }
}
