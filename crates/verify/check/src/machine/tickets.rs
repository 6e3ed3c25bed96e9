//! The ticket bound, for an automaton. Rust code reports its tickets by an operation instead.

use super::Machine;
use super::world::World;

impl Machine {
    /// Whether a ticket at the bound or past it has been written. One that counts down counts too.
    pub(super) fn holds_last_ticket(&self, world: &World) -> bool {
        let variables =
            (0..self.registers.len()).map_while(|n| self.registers.get(n).variable.as_ref());
        variables.enumerate().filter(|(_, variable)| variable.is_ticket).any(
            |(number, variable)| {
                let buffered = (0..self.rules.processes).filter_map(|p| world.buffered(p, number));
                buffered.chain([world.get(number)]).any(|code| {
                    // `nil` has no absolute value.
                    let size = variable.decode(code).checked_abs();
                    code != 0 && size >= Some(self.rules.ticket_bound as i64)
                })
            },
        )
    }
}
