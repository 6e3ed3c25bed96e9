//! What can be checked, and what each claims.

use locks_catalog::{Fairness, Family, Name, Progress, Visitor};
use locks_check::{Check, Flawed, Model, Property, Report, Violation};
use locks_primitives::Lock;

#[derive(Clone, Copy)]
pub enum Subject {
    Lock(Name),
    Flawed(Flawed),
    Splitter,
}

/// A claim that does not hold.
pub struct Failed<'a> {
    pub name: &'static str,
    pub violation: Option<&'a Violation>,
}

impl Subject {
    pub fn parse(text: &str) -> Result<Subject, String> {
        if text.trim().eq_ignore_ascii_case("splitter") {
            return Ok(Subject::Splitter);
        }
        Name::parse(text).map(Subject::Lock).or_else(|error| {
            let flawed = error.flawed().and_then(|flawed| Flawed::named(flawed.name));
            let unknown = || format!("{error}, and `locks list --flawed` the wrong algorithms");
            flawed.map(Subject::Flawed).ok_or_else(|| match text.contains(':') {
                true => error.to_string(),
                false => unknown(),
            })
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Subject::Lock(name) => name.as_str(),
            Subject::Flawed(flawed) => flawed.name,
            Subject::Splitter => "splitter",
        }
    }

    pub fn default_processes(self) -> usize {
        if let Subject::Flawed(flawed) = self { flawed.processes } else { 2 }
    }

    pub fn most_processes(self) -> usize {
        match self {
            Subject::Lock(name) => name.claims().most_processes,
            Subject::Flawed(flawed) => flawed.most_processes,
            Subject::Splitter => Check::MOST_PROCESSES,
        }
    }

    /// The lock that makes this one serve more processes.
    pub fn for_more(self) -> Option<Name> {
        Name::parse(&format!("tournament:{}", self.name())).ok()
    }

    pub fn check(self, check: Check) -> Report {
        struct Run(Check);

        impl Visitor<Model> for Run {
            type Output = Report;

            fn visit<A: Lock<Model>>(self) -> Report {
                self.0.run::<A>()
            }
        }

        match self {
            Subject::Lock(name) if name.family() == Family::Fast => {
                name.visit(Run(check.fast_path("door")))
            }
            Subject::Lock(name) => name.visit(Run(check)),
            Subject::Flawed(flawed) => flawed.check(&check),
            Subject::Splitter => check.splitter(),
        }
    }

    /// The claims that `report` refutes, the gravest first.
    pub fn failed_claims(self, report: &Report, processes: usize) -> Vec<Failed<'_>> {
        let claims = if let Subject::Lock(name) = self { Some(name.claims()) } else { None };
        let must_not_starve = |process: &usize| match claims.map(|claims| claims.progress) {
            Some(Progress::StarvationFree | Progress::GivenAtomicRmw) => true,
            Some(Progress::ProcessZeroOnly) => *process == 0,
            _ => false,
        };
        let fairness = claims.map_or(Fairness::UnboundedBypass, |claims| claims.fairness);
        let refuted = report.violations.iter().filter_map(|violation| {
            let name = match violation.property {
                Property::MutualExclusion => "mutual_exclusion",
                Property::DeadlockFreedom => "deadlock_freedom",
                Property::Splitting => "splitting",
                Property::FastPathReopening => "fast_path_reopening",
                Property::StarvationFreedom => {
                    report.starving.iter().any(must_not_starve).then_some("starvation_freedom")?
                }
                Property::FirstComeFirstServed => (fairness == Fairness::FirstComeFirstServed)
                    .then_some("first_come_first_served")?,
                _ => "safe_execution",
            };
            Some(Failed { name, violation: Some(violation) })
        });
        let claimed = fairness.bypass_bound(processes).map(locks_check::Bound::AtMost);
        let overtaken = claimed.is_some() && report.bypass > claimed;
        refuted
            .chain(overtaken.then_some(Failed { name: "bypass_bound", violation: None }))
            .collect()
    }
}
