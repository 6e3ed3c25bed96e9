//! A report as text.

use std::fmt;

use crate::{Costs, Domain, FinalValues, Limit, Report, Search};

/// A line for each finding, without the traces.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = self.verdicts();
        lines.extend(self.costs.iter().flat_map(costs));
        lines.extend(search(&self.search));
        let lines: Vec<_> =
            lines.iter().map(|(name, value)| format!("{name:<25}{value}")).collect();
        f.write_str(&lines.join("\n"))
    }
}

/// Such as `total = 2, 3 or 4`.
impl fmt::Display for FinalValues {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} = {}", self.name, series(&self.values, "or"))
    }
}

/// Such as "a, b and c".
pub(crate) fn series(items: &[String], conjunction: &str) -> String {
    match items {
        [others @ .., last] if !others.is_empty() => {
            format!("{} {conjunction} {last}", others.join(", "))
        }
        _ => items.concat(),
    }
}

type Line = (&'static str, String);

fn verdict(holds: impl Into<Option<bool>>) -> String {
    holds.into().map_or("undecided", |holds| if holds { "yes" } else { "no" }).to_owned()
}

impl Report {
    fn verdicts(&self) -> Vec<Line> {
        if let Some(splitter) = self.splitter {
            return vec![
                ("at most one stops", verdict(splitter.at_most_one_stops)),
                ("never all go left", verdict(splitter.never_all_left)),
                ("never all go right", verdict(splitter.never_all_right)),
                ("wait-free", verdict(splitter.wait_free)),
            ];
        }
        let mut starvation = verdict(self.starvation_free);
        if !self.starving.is_empty() {
            let name = |&id: &usize| {
                self.program.as_ref().map_or(id.to_string(), |it| it.names[id].clone())
            };
            let ids: Vec<_> = self.starving.iter().map(name).collect();
            starvation += &format!(" (can starve: {})", ids.join(", "));
        }
        let mut lines = vec![
            ("mutual exclusion", verdict(self.mutual_exclusion)),
            ("deadlock-free", verdict(self.deadlock_free)),
            ("starvation-free", starvation),
        ];
        if self.program.as_ref().is_some_and(|program| !program.excludes) {
            lines.remove(0);
        }
        lines.extend(self.tolerates_stalls.map(|does| ("tolerates stalls", verdict(does))));
        lines.extend(
            self.first_come_first_served.map(|is| ("first come first served", verdict(is))),
        );
        lines.extend(self.bypass.map(|bound| ("bypass bound", bound.to_string())));
        if self.doorway_waits == Some(true) {
            lines.push(("doorway", "has a wait in it, and order counts only from its end".into()));
        }
        if let Some(chances) = self.probability_one {
            let random = verdict(chances.random_scheduler) + " under a random scheduler";
            let any =
                verdict(chances.any_scheduler) + " against a fair one that sees every register";
            lines.extend([("enters, probability 1", random), ("", any)]);
        }
        for invariant in &self.invariants {
            lines.push((
                "invariant holds",
                format!("{} ({})", verdict(invariant.holds), invariant.name),
            ));
        }
        let finals = self.program.iter().flat_map(|program| &program.final_values).enumerate();
        lines.extend(
            finals.map(|(row, it)| (if row == 0 { "final values" } else { "" }, it.to_string())),
        );
        if let Some(fast_path) = self.fast_path {
            lines.push(("fast path always open", verdict(fast_path.always_open)));
            lines.push(("fast path reopens", verdict(fast_path.reopens)));
        }
        lines
    }
}

fn costs(costs: &Costs) -> [Line; 6] {
    let lone = costs.lone_passage.map_or("never ends".to_owned(), |passage| {
        format!("{} + {} accesses (lock + unlock)", passage.lock, passage.unlock)
    });
    let cc = costs.remote_cc.map_or("too many states to count".to_owned(), |b| b.to_string());
    let single = costs.registers.iter().filter(|register| register.single_writer);
    let single: Vec<_> = single.map(|register| register.name.as_str()).collect();
    let single = match single.len() {
        0 => "none".to_owned(),
        count if count == costs.registers.len() => "all".to_owned(),
        _ => single.join(", "),
    };
    [
        ("lone passage", lone),
        ("remote references, CC", cc),
        ("remote references, DSM", costs.remote_dsm.to_string()),
        ("registers", costs.registers.len().to_string()),
        ("with a single writer", single),
        ("shared values", costs.shared_values.to_string()),
    ]
}

fn search(search: &Search) -> impl Iterator<Item = Line> {
    let size = ("searched", format!("{} states in {:.2} s", search.states, search.seconds));
    let ending = if search.ran_out_of_tickets { ", after which nobody arrives again" } else { "" };
    let tickets =
        search.ticket_bound.map(|bound| format!("by the ticket bound of {bound}{ending}"));
    let domains = search.domains.iter().enumerate().map(|(row, Domain { name, values })| {
        (
            if row == 0 { "a read during a write" } else { "" },
            format!("{name}: {}", values.join(", ")),
        )
    });
    let buffers = search.buffer_bound.map(|bound| format!("by the store-buffer bound of {bound}"));
    let limit = search.limit_reached.map(|limit| match limit {
        Limit::States => "the search reached its limit of states",
        Limit::Memory => "the search reached its limit of memory",
        Limit::History => "a loop does not go through `wait_for` or `repeat`",
        Limit::Value => "a variable seems to grow without end",
    });
    let cuts = [tickets, buffers].into_iter().flatten().map(|cut| ("cut short", cut));
    domains.chain([size]).chain(cuts).chain(limit.map(|why| ("inconclusive", why.to_owned())))
}
