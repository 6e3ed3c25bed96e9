//! Tickets that grow without bound, kept in finitely many states.
//!
//! Code may compare a ticket, copy it, and draw the next one. So all that matters is the order of the
//! tickets in use, and which are neighbours. The world has that as a *ladder*, with a rung for each
//! ticket and the gap below it. After each step the rungs that nothing holds are taken out, the rest
//! are renumbered, and a gap that has reached the *cap* is from then on only known to be that wide
//! or wider.
//!
//! A state thus stands for every state with its order whose gaps fit. Each of those takes the same
//! steps, with one exception: a draw into a gap of "one or more" may meet the ticket above or fall
//! short of it. The machine takes both ways, and calls that a *guess*. So no run is lost, and what
//! holds here holds for the numbers. A run without a guess is a real one, also if it has no end. One
//! with a guess is real if the numbers bear it out, which [`Numbers`] finds.

use rustc_hash::FxHashMap;

use super::effect::Partial;
use super::world::World;
use super::{Event, Machine};

/// A ticket's code is this with its slot in the second byte, so it is known wherever it is kept. The
/// first byte is left to an `Option` around it.
const TAG: u64 = 0x0571_CE7A_3000_0000;
const SLOT: u64 = 0x7f00;
/// Between steps, every fourth slot has a rung. A step draws into the others.
const SPACING: u8 = 4;
const MOST_RUNGS: usize = 31;

/// Stands for every ticket in the domain of a safe register.
pub(super) const ANY_TICKET: u64 = TAG;

/// A set of slots.
pub(super) type Slots = u128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Rung {
    slot: u8,
    /// How far it is above the rung below, or above the largest number that is no ticket.
    gap: u8,
    /// Whether it may be further.
    is_loose: bool,
}

fn slot(code: u64) -> Option<u8> {
    (code & !(SLOT | 0xff) == TAG).then_some(((code & SLOT) >> 8) as u8)
}

fn code(slot: u8) -> u64 {
    TAG | u64::from(slot) << 8
}

pub(crate) fn is_ticket(code: u64) -> bool {
    slot(code).is_some()
}

pub(super) fn slots(codes: impl IntoIterator<Item = u64>) -> Slots {
    codes.into_iter().filter_map(slot).fold(0, |slots, slot| slots | 1 << slot)
}

fn new_slot(slot: u8, live: Slots) -> u8 {
    SPACING * (1 + (live & ((1 << slot) - 1)).count_ones() as u8)
}

/// What a value becomes when only the `live` tickets are left.
pub(super) fn renumbered(value: u64, live: Slots) -> u64 {
    slot(value).map_or(value, |slot| code(new_slot(slot, live)) | value & 0xff)
}

/// A ladder of the `live` rungs alone.
fn tidied(ladder: &[Rung], live: Slots, cap: u8) -> Vec<Rung> {
    let (mut gap, mut is_loose) = (0_u8, false);
    let rungs = ladder.iter().filter_map(|rung| {
        (gap, is_loose) = (gap.saturating_add(rung.gap), is_loose || rung.is_loose);
        (live >> rung.slot & 1 == 1).then(|| {
            let (gap, is_loose) = (std::mem::take(&mut gap), std::mem::take(&mut is_loose));
            let slot = new_slot(rung.slot, live);
            Rung { slot, gap: gap.min(cap), is_loose: is_loose || gap >= cap }
        })
    });
    rungs.collect()
}

/// What the machine keeps to renumber a state quickly.
#[derive(Default)]
pub(super) struct Renumbering {
    /// By world, the tickets that it holds, and those with which it needs no change.
    worlds: Vec<(Slots, Option<Slots>)>,
    tidied: FxHashMap<(u32, Slots), u32>,
}

impl Renumbering {
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.worlds) + self.tidied.capacity() * 49
    }
}

impl World {
    fn tickets(&mut self) -> Slots {
        slots(self.values_mut().map(|value| *value))
    }
}

impl Partial {
    /// Every ticket that can follow `last`, or `None` if the ladder has no room.
    pub fn draw(&self, last: u64) -> Option<Vec<(Partial, u64)>> {
        let (below, ladder) = (slot(last).unwrap_or(0), &self.world.ladder);
        if below % SPACING == SPACING - 1 || ladder.len() == MOST_RUNGS {
            return None;
        }
        let place = ladder.partition_point(|rung| rung.slot <= below);
        let above = ladder.get(place).copied();
        let is_guess = above.is_some_and(|above| above.gap == 1 && above.is_loose);
        let outcome = |slot, change: &dyn Fn(&mut Vec<Rung>)| {
            let mut partial = self.clone();
            change(&mut partial.world.ladder);
            partial.note(Event::Drew { last, ticket: code(slot), is_guess });
            (partial, code(slot))
        };
        let meets = above
            .filter(|above| above.gap == 1)
            .map(|above| outcome(above.slot, &|ladder| ladder[place].is_loose = false));
        let falls_short = (meets.is_none() || is_guess).then(|| {
            outcome(below + 1, &|ladder| {
                if let Some(above) = ladder.get_mut(place) {
                    above.gap = (above.gap - 1).max(1);
                }
                ladder.insert(place, Rung { slot: below + 1, gap: 1, is_loose: false });
            })
        });
        Some(meets.into_iter().chain(falls_short).collect())
    }

    /// A ticket at every place in the order. `floor` is the largest number that is none.
    pub fn any_ticket(&self, floor: u64) -> Option<Vec<(Partial, u64)>> {
        let held = self.world.ladder.iter().map(|rung| code(rung.slot));
        let mut all: Vec<_> = held.clone().map(|ticket| (self.clone(), ticket)).collect();
        for last in [floor].into_iter().chain(held) {
            let is_new =
                |(drawn, _): &(Partial, u64)| drawn.world.ladder.len() > self.world.ladder.len();
            all.extend(self.draw(last)?.into_iter().filter(is_new));
        }
        Some(all)
    }
}

impl Machine {
    pub fn has_tickets(&self) -> bool {
        self.floor.is_some()
    }

    /// Takes the tickets that are no longer held out of a state, and renumbers the rest.
    #[inline]
    pub fn renumber(&mut self, state: &mut [u32]) {
        if self.has_tickets() {
            self.renumber_tickets(state);
        }
    }

    fn renumber_tickets(&mut self, state: &mut [u32]) {
        let cap = self.rules.gap_cap;
        for number in self.renumbering.worlds.len() as u32..=state[0] {
            let mut world = self.world(number);
            let rungs = slots(world.ladder.iter().map(|rung| code(rung.slot)));
            let is_tidy = tidied(&world.ladder, rungs, cap) == world.ladder;
            self.renumbering.worlds.push((world.tickets(), is_tidy.then_some(rungs)));
        }
        let (held, tidy) = self.renumbering.worlds[state[0] as usize];
        let live = state[1..].iter().fold(held, |live, &local| live | self.locals.tickets(local));
        if tidy == Some(live) {
            return;
        }
        let key = (state[0], live);
        state[0] = self.renumbering.tidied.get(&key).copied().unwrap_or_else(|| {
            let mut world = self.world(key.0);
            world.ladder = tidied(&world.ladder, live, cap);
            world.values_mut().for_each(|value| *value = renumbered(*value, live));
            let number = self.worlds.number(&world);
            self.renumbering.tidied.insert(key, number);
            number
        });
        state[1..].iter_mut().for_each(|local| *local = self.locals.renumbered(*local, live));
    }

    /// A value of a register, with a ticket as its number.
    pub fn show(&self, register: usize, code: u64, numbers: &Numbers) -> String {
        match &self.registers.get(register).variable {
            Some(variable) if is_ticket(code) => (variable.show)(numbers.of(code) as i64),
            _ => self.registers.show(register, numbers.of(code)),
        }
    }

    /// The least numbers that the tickets of a world can have.
    pub fn least_numbers(&self, world: u32) -> Numbers {
        let World { ladder, .. } = self.world(world);
        let numbers = ladder.iter().scan(self.floor.unwrap_or(0), |number, rung| {
            *number += u64::from(rung.gap);
            Some((rung.slot, *number))
        });
        Numbers { by_slot: numbers.collect(), is_real: true }
    }

    /// The numbers during a step from the state `from` to the world `to`, and those after it.
    pub fn numbers_in(&self, before: &Numbers, from: &[u32], step: u32, to: u32) -> [Numbers; 2] {
        let mut during = before.clone();
        if !self.has_tickets() {
            return [before.clone(), during];
        }
        let label = &self.steps()[step as usize];
        for event in &label.events {
            if let Event::Drew { last, ticket, .. } = *event {
                during.add(ticket, during.of(last) + 1);
            }
        }
        let others = (0..self.rules.processes).filter(|&other| other != label.process);
        let theirs = others.fold(0, |live, other| live | self.locals.tickets(from[1 + other]));
        let rungs = self.world(to).ladder.len();
        let moves = self.known_moves(from[0], from[1 + label.process]).iter();
        let live = moves
            .filter(|moved| moved.step == step)
            .map(|it| theirs | self.locals.tickets(it.local) | self.world(it.world).tickets())
            .find(|live| live.count_ones() as usize == rungs)
            .unwrap_or(0);
        let kept = during.by_slot.iter().filter(|(slot, _)| live >> slot & 1 == 1);
        let by_slot = kept.map(|&(slot, number)| (new_slot(slot, live), number)).collect();
        let after = Numbers { by_slot, is_real: during.is_real };
        [during, after]
    }
}

/// The numbers that the tickets have at some point of a run.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Numbers {
    by_slot: Vec<(u8, u64)>,
    /// Whether they have borne out every guess so far.
    pub is_real: bool,
}

impl Numbers {
    /// A ticket's number. Any other value stays as it is.
    pub fn of(&self, value: u64) -> u64 {
        let known = self.by_slot.iter().find(|&&(known, _)| Some(known) == slot(value));
        known.map_or(value, |(_, number)| number + (value & 0xff))
    }

    fn add(&mut self, ticket: u64, number: u64) {
        let entry = (slot(ticket).expect("a draw gives a ticket"), number);
        if let Err(place) = self.by_slot.binary_search(&entry) {
            self.is_real &=
                self.by_slot.iter().all(|known| known.0 != entry.0 && known.1 != number);
            self.by_slot.insert(place, entry);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::Actor;

    /// The argument above, tried: each draw of plain numbers has its like on the ladder, and is the
    /// only one there unless that is a guess.
    #[test]
    fn the_ladder_has_every_draw_of_the_numbers() {
        let mut random = fastrand::Rng::with_seed(0);
        let mut guesses = 0;
        for cap in 1..=4 {
            let mut partial = Partial::new(World::new(1), 0, 0, Actor::Process);
            let (mut numbers, mut codes) = ([0_u64; 5], [0_u64; 5]);
            for _ in 0..20_000 {
                let (from, to) = (random.usize(..5), random.usize(..5));
                if random.u8(..8) == 0 {
                    (numbers[to], codes[to]) = (0, 0);
                } else {
                    let drawn = numbers[from] + 1;
                    let outcomes = partial.draw(codes[from]).unwrap();
                    guesses += outcomes.len() - 1;
                    let mut alike = outcomes.into_iter().filter(|(_, code)| {
                        (0..5).all(|other| code.cmp(&codes[other]) == drawn.cmp(&numbers[other]))
                    });
                    let like = alike.next().expect("a run was lost");
                    assert!(alike.next().is_none());
                    (partial, codes[to]) = like;
                    numbers[to] = drawn;
                    partial.step.events.clear();
                }
                let live = slots(codes);
                partial.world.ladder = tidied(&partial.world.ladder, live, cap);
                codes = codes.map(|code| renumbered(code, live));
            }
        }
        assert!(guesses > 0);
    }
}
