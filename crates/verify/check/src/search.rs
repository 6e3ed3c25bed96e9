//! The searches that a check makes, and the order in which it asks its questions of them.

use std::time::Instant;

use crate::analysis::{Since, Space};
use crate::machine::{Machine, Program};
use crate::{Bound, Check, InvariantVerdict, Limit, Memory, Property, Report, Search, Violation};

/// Answers what takes the whole graph. On a part of it, only its violations count.
pub(crate) type Judge = fn(&Check, &Space, &mut Report);

/// The widest gap between tickets, and the longest store buffer, that a check tries by itself.
const WIDEST_GAP: u8 = 16;
const LONGEST_BUFFER: usize = 16;
/// It tries a longer buffer only after a search of fewer states than this.
const CHEAP: usize = 1 << 20;

impl Check {
    /// Explores a program, with a finer model for as long as the last was too coarse to decide.
    pub(crate) fn search(&self, program: Program, judge: Judge) -> Report {
        let began = Instant::now();
        let explore = |machine| Space::explore(machine, &self.invariants, &|n| self.show(n));
        let mut space = explore(Machine::new(program, self.rules));
        let mut domains = Vec::new();
        if self.rules.memory == Memory::Safe && space.is_complete() {
            // The first search had atomic registers, and has found what values they hold.
            let mut machine = space.machine;
            domains = machine.make_registers_safe();
            space = explore(machine);
        }
        loop {
            self.show(space.len());
            let mut report = self.verdicts(&space, judge);
            let mut rules = space.machine.rules;
            let is_guessed = report.violations.iter().any(|violation| !violation.is_real);
            if is_guessed && rules.gap_cap < WIDEST_GAP && rules.memory != Memory::Safe {
                rules.gap_cap *= 2;
            } else if self.should_lengthen_buffers(&space, &report) {
                rules.buffer_bound *= 2;
            } else {
                report.forget_guesses();
                if space.is_complete() {
                    report.costs = self.costs.then(|| space.costs());
                }
                let is_whole = space.is_complete() || space.stopped == Some(Limit::Buffer);
                report.diagram = (is_whole && space.len() <= self.diagram).then(|| space.diagram());
                report.search.domains = domains;
                report.search.seconds = began.elapsed().as_secs_f64();
                return report;
            }
            space = explore(space.machine.under(rules));
        }
    }

    fn should_lengthen_buffers(&self, space: &Space, report: &Report) -> bool {
        let has_failed = [report.mutual_exclusion, report.deadlock_free].contains(&Some(false));
        space.stopped == Some(Limit::Buffer)
            && !(has_failed || self.has_buffer_bound || space.failure().is_some())
            && space.machine.rules.buffer_bound < LONGEST_BUFFER
            && space.len() < CHEAP
    }

    fn verdicts(&self, space: &Space, judge: Judge) -> Report {
        let mut report = Report { exclusion: self.exclusion, ..safety(space) };
        let is_safe = report.violations.is_empty();
        if is_safe && report.search.limit_reached.is_none() {
            (self.on_safety)(&report);
        }
        let is_whole = matches!(space.stopped, None | Some(Limit::Buffer));
        if report.violation(Property::SafeExecution).is_none() && (is_whole || is_safe) {
            judge(self, space, &mut report);
        }
        if !space.is_complete() {
            report.forget_proofs();
        }
        report
    }

    pub(crate) fn judge_program(&self, space: &Space, report: &mut Report) {
        space.judge_progress(report);
        if space.is_complete() {
            let program = report.program.get_or_insert_default();
            (program.final_values, program.endings) = space.endings();
        }
        self.judge_order(space, report);
    }

    pub(crate) fn judge_lock(&self, space: &Space, report: &mut Report) {
        self.judge_progress_of_lock(space, report);
        if space.is_complete() {
            self.judge_extras(space, report);
        }
        self.judge_order(space, report);
    }

    pub(crate) fn judge_progress_of_lock(&self, space: &Space, report: &mut Report) {
        let starvation;
        (report.starving, starvation) = space.starvation();
        let deadlock = space.deadlock(starvation.is_some(), false);
        report.deadlock_free = Some(deadlock.is_none());
        report.starvation_free = Some(starvation.is_none());
        if deadlock.is_some() && !self.rules.keep_trying && space.has_arrivals() {
            let weaker = space.deadlock(starvation.is_some(), true);
            report.deadlock_free_if_all_try =
                weaker.map_or(Some(true), |it| it.is_real.then_some(false));
        }
        report.violations.extend(deadlock.into_iter().chain(starvation));
    }

    /// What is asked of some locks only.
    fn judge_extras(&self, space: &Space, report: &mut Report) {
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
        if self.chances && self.rules.memory != Memory::Safe {
            report.probability_one = Some(space.chances(&report.starving));
        }
    }

    fn judge_order(&self, space: &Space, report: &mut Report) {
        let mut since = Since::Request;
        if space.machine.marks_doorway() {
            let wait = space.wait_in_doorway();
            report.doorway_waits = Some(wait.is_some());
            since = if wait.is_some() { Since::Request } else { Since::Doorway };
            let overtaking = space.overtaking().or(wait);
            report.first_come_first_served = Some(overtaking.is_none());
            report.violations.extend(overtaking);
        } else if self.bounded_waiting.is_none() {
            return;
        }
        let bypass = space.bypass(since);
        report.bypass = Some(bypass);
        let endless = (bypass == Bound::Unbounded).then(|| space.endless_bypass(since)).flatten();
        let beyond_claim = match (self.bounded_waiting, &endless) {
            (Some(_), Some(endless)) => {
                Some(Violation { property: Property::BoundedWaiting, ..endless.clone() })
            }
            (Some(Some(most)), _) if bypass > Bound::AtMost(most) => {
                space.bypass_beyond(most, since)
            }
            _ => None,
        };
        report.violations.extend(beyond_claim.into_iter().chain(endless));
    }
}

/// What the search itself has found, which looks at each state.
fn safety(space: &Space) -> Report {
    let (mut report, mut limit) = (Report::default(), space.stopped);
    for (invariant, verdict) in space.invariant_verdicts() {
        let holds = match verdict {
            Ok(is_decided) => {
                limit = limit.or((!is_decided).then_some(Limit::Invariant));
                (is_decided && space.is_complete()).then_some(true)
            }
            Err(violation) => {
                report.violations.push(*violation);
                Some(false)
            }
        };
        match invariant.property {
            Property::MutualExclusion => report.mutual_exclusion = holds,
            _ => report.invariants.push(InvariantVerdict { name: invariant.name.clone(), holds }),
        }
    }
    report.violations.extend(space.failure());
    report.program = space.program();
    let machine = &space.machine;
    let is_cut = limit == Some(Limit::Value) && machine.automaton().is_none();
    report.search = Search {
        states: space.len(),
        renumbered_tickets: machine.has_tickets(),
        ticket_bound: is_cut.then(|| machine.rules.largest_ticket()),
        buffer_bound: machine.met_buffer_bound.then_some(machine.rules.buffer_bound),
        limit_reached: limit,
        ..Search::default()
    };
    report
}

impl Report {
    /// Leaves undecided all that only every run could show.
    fn forget_proofs(&mut self) {
        for verdict in [
            &mut self.deadlock_free,
            &mut self.deadlock_free_if_all_try,
            &mut self.starvation_free,
            &mut self.first_come_first_served,
        ] {
            verdict.take_if(|holds| *holds);
        }
        self.doorway_waits.take_if(|waits| !*waits);
        self.bypass.take_if(|bound| *bound != Bound::Unbounded);
    }

    /// Leaves undecided all that fails only in a run that the tickets' numbers may not allow.
    fn forget_guesses(&mut self) {
        let guessed: Vec<_> = self.violations.extract_if(.., |it| !it.is_real).collect();
        for Violation { property, .. } in guessed {
            self.search.limit_reached.get_or_insert(Limit::Tickets);
            match property {
                Property::MutualExclusion => self.mutual_exclusion = None,
                Property::DeadlockFreedom => self.deadlock_free = None,
                Property::StarvationFreedom => {
                    (self.starvation_free, self.starving) = (None, vec![])
                }
                Property::StallTolerance => self.tolerates_stalls = None,
                Property::FastPathReopening => self.fast_path = None,
                Property::FirstComeFirstServed => self.first_come_first_served = None,
                Property::BoundedBypass | Property::BoundedWaiting => self.bypass = None,
                Property::Invariant => self.invariants.iter_mut().for_each(|invariant| {
                    invariant.holds.take_if(|holds| !*holds);
                }),
                Property::SafeExecution | Property::Splitting => {}
            }
        }
    }
}
