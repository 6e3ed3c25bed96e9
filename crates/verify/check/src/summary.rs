//! A report as text.

use std::fmt;

use crate::{Costs, Domain, FinalValues, Limit, Report, Search};

/// A line for each finding, without the traces.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = self.verdicts();
        lines.extend(self.costs.iter().flat_map(costs));
        lines.extend(search(&self.search));
        f.write_str(&aligned(&lines))
    }
}

fn aligned(lines: &[Line]) -> String {
    let lines: Vec<_> = lines.iter().map(|(name, value)| format!("{name:<25}{value}")).collect();
    lines.join("\n")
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
    /// The first lines of its text: those on mutual exclusion and the invariants.
    pub fn safety(&self) -> String {
        aligned(&self.safety_verdicts())
    }

    fn safety_verdicts(&self) -> Vec<Line> {
        let excludes = self.program.as_ref().is_none_or(|program| program.excludes);
        let exclusion = excludes.then(|| match (self.exclusion, verdict(self.mutual_exclusion)) {
            (Some(most), holds) => ("k-exclusion", format!("{holds} (k = {most})")),
            (None, holds) => ("mutual exclusion", holds),
        });
        let invariants = self.invariants.iter().map(|invariant| {
            ("invariant holds", format!("{} ({})", verdict(invariant.holds), invariant.name))
        });
        exclusion.into_iter().chain(invariants).collect()
    }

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
        let mut deadlock = verdict(self.deadlock_free);
        if self.deadlock_free_if_all_try == Some(true) {
            deadlock += " (yes if all keep trying)";
        }
        let mut lines = self.safety_verdicts();
        lines.extend([("deadlock-free", deadlock), ("starvation-free", starvation)]);
        lines.extend(self.tolerates_stalls.map(|does| ("tolerates stalls", verdict(does))));
        lines.extend(
            self.first_come_first_served.map(|is| ("first come first served", verdict(is))),
        );
        lines.extend(self.bypass.map(|bound| ("bypass bound", bound.to_string())));
        if self.doorway_waits == Some(true) {
            lines.push((
                "doorway",
                "has a wait in it, so bypass counts from the first step of lock".into(),
            ));
        }
        if let Some(chances) = self.probability_one {
            let random = verdict(chances.random_scheduler) + " under a random scheduler";
            let any =
                verdict(chances.any_scheduler) + " against a fair one that sees every register";
            lines.extend([("enters, probability 1", random), ("", any)]);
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
    let tickets = ("tickets", "kept by their order, which leaves out no run".to_owned());
    let domains = search.domains.iter().enumerate().map(|(row, Domain { name, values })| {
        (
            if row == 0 { "a read during a write" } else { "" },
            format!("{name}: {}", values.join(", ")),
        )
    });
    let left_out = search.left_out().map(|runs| ("inconclusive", format!("it left out {runs}")));
    domains.chain([size]).chain(search.renumbered_tickets.then_some(tickets)).chain(left_out)
}

impl Search {
    /// The runs that it did not cover, if there are any.
    pub fn left_out(&self) -> Option<String> {
        Some(match (self.limit_reached?, self.ticket_bound, self.buffer_bound) {
            (Limit::States, ..) => "the runs past its limit of states".into(),
            (Limit::Memory, ..) => "the runs past its limit of memory".into(),
            (Limit::History, ..) => {
                "the later rounds of a loop that is no `wait_for` or `repeat`, \
                or that keeps changing a variable outside its closure"
                    .into()
            }
            (Limit::Value, Some(bound), _) => format!("the runs in which a value passes {bound}"),
            (Limit::Value, None, _) => "the later rounds of a very long loop".into(),
            (Limit::Buffer, _, bound) => {
                format!("the runs in which a store buffer passes {} writes", bound.unwrap_or(0))
            }
            (Limit::Tickets, ..) => "runs that depend on how far apart tickets are".into(),
            (Limit::Invariant, ..) => "an invariant that takes too long to evaluate".into(),
        })
    }
}
