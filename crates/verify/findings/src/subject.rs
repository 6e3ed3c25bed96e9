//! What can be checked, and what each claims.

use anyhow::Result;
use locks_catalog::{Fairness, Family, Name, Primitives, Progress, Visitor};
use locks_check::{Bound, Check, Model, Property, Report, Violation};
use locks_listing::{Checked, Listing, Shipped};
use locks_primitives::Lock;

use crate::Companion;

/// What is checked.
pub enum Subject {
    /// A lock that ships.
    Lock(Name),
    /// The splitter that ships.
    Splitter,
    /// A primitive that is no mutex.
    Companion(Companion),
    /// A listing, and what to call it.
    Listing(String, Listing),
}

/// A claim that does not hold.
pub(crate) struct Failed<'a> {
    pub name: &'static str,
    pub violation: Option<&'a Violation>,
}

/// A report, and sentences about it that help the author of a listing.
pub(crate) type Found = (Report, Vec<String>);

impl Subject {
    /// Says that nothing has this name, and what may be meant.
    pub fn unknown(text: &str) -> String {
        let Err(error) = Name::parse(text) else { return String::new() };
        match Shipped::nearest(text).filter(|_| error.suggestion().is_none()) {
            _ if text.contains(':') => error.to_string(),
            Some(near) => format!("no lock or file has that name (did you mean `{}`?)", near.name),
            None => {
                format!("{error}, and `locks list --flawed` the wrong algorithms; nor is it a file")
            }
        }
    }

    /// What ships under this name.
    pub fn named(text: &str) -> Result<Option<Subject>> {
        if text.trim().eq_ignore_ascii_case("splitter") {
            return Ok(Some(Subject::Splitter));
        }
        if let Some(companion) = Companion::named(text) {
            return Ok(Some(Subject::Companion(companion)));
        }
        let flawed = locks_catalog::Flawed::parse(text).map(|flawed| flawed.name);
        Ok(match (Name::parse(text), shipped(flawed.unwrap_or(text))) {
            (Ok(name), _) => Some(Subject::Lock(name)),
            (_, Some(Shipped { name, text, .. })) => {
                Some(Subject::Listing(name.to_owned(), Listing::parse(name, text)?))
            }
            _ => None,
        })
    }

    pub(crate) fn name(&self) -> &str {
        match self {
            Subject::Lock(name) => name.as_str(),
            Subject::Splitter => "splitter",
            Subject::Companion(companion) => companion.name,
            Subject::Listing(name, _) => name,
        }
    }

    /// Its listing, unless it is Rust code.
    pub fn listing(&self) -> Option<&Listing> {
        if let Subject::Listing(_, listing) = self { Some(listing) } else { None }
    }

    /// The listing of the same algorithm, if this is Rust code and there is one.
    pub(crate) fn as_listing(&self) -> Option<Subject> {
        let Shipped { name, text, .. } =
            Shipped::named(self.name()).filter(|_| self.listing().is_none())?;
        Some(Subject::Listing(format!("the listing of {name}"), Listing::parse(name, text).ok()?))
    }

    pub(crate) fn default_processes(&self) -> usize {
        match self {
            Subject::Listing(_, listing) => listing.processes(),
            _ => 2,
        }
    }

    /// Whether `report` shows a lock to be fairer than it is with more processes.
    pub(crate) fn is_flattered_by(&self, report: &Report) -> bool {
        let Subject::Lock(name) = self else { return false };
        let claims = name.claims();
        let is_bounded = matches!(report.bypass, Some(Bound::AtMost(_)));
        let is_ordered = report.first_come_first_served == Some(true);
        claims.most_processes > 2
            && (is_bounded && claims.fairness == Fairness::UnboundedBypass
                || is_ordered && claims.fairness != Fairness::FirstComeFirstServed
                || report.starvation_free == Some(true) && !self.must_not_starve(1))
    }

    pub(crate) fn most_processes(&self) -> usize {
        match self {
            Subject::Lock(name) => name.claims().most_processes,
            _ => Check::MOST_PROCESSES,
        }
    }

    /// The lock that makes this one serve more processes.
    pub(crate) fn for_more(&self) -> Option<Name> {
        Name::parse(&format!("tournament:{}", self.name())).ok()
    }

    pub(crate) fn check(&self, check: Check) -> Result<Found> {
        struct Run(Check);

        impl Visitor<Model> for Run {
            type Output = Report;

            fn visit<A: Lock<Model>>(self) -> Report {
                self.0.run::<A>()
            }
        }

        let report = match self {
            Subject::Lock(name) if name.family() == Family::Fast => {
                name.visit(Run(check.fast_path("door")))
            }
            Subject::Lock(name) => {
                name.visit(Run(check.chances(name.claims().primitives.contains(Primitives::COINS))))
            }
            Subject::Splitter => check.splitter(),
            Subject::Companion(companion) => return Ok(companion.check(check)),
            Subject::Listing(_, listing) => return Ok(annotated(listing.check(&check)?)),
        };
        Ok((report, Vec::new()))
    }

    fn must_not_starve(&self, process: usize) -> bool {
        match self {
            Subject::Lock(name) => match name.claims().progress {
                Progress::StarvationFree | Progress::GivenAtomicRmw => true,
                Progress::ProcessZeroOnly => process == 0,
                _ => false,
            },
            Subject::Listing(_, listing) => listing.claims().starvation_free,
            Subject::Companion(_) => true,
            _ => false,
        }
    }

    /// The claims that `report` refutes, the gravest first.
    pub(crate) fn failed_claims<'a>(
        &self,
        report: &'a Report,
        processes: usize,
    ) -> Vec<Failed<'a>> {
        let fairness = match self {
            Subject::Lock(name) => name.claims().fairness,
            Subject::Listing(_, listing) if listing.claims().first_come_first_served => {
                Fairness::FirstComeFirstServed
            }
            _ => Fairness::UnboundedBypass,
        };
        let refuted = report.violations.iter().filter_map(|violation| {
            let name = match violation.property {
                Property::MutualExclusion if report.exclusion.is_some() => "exclusion",
                Property::MutualExclusion => "mutual_exclusion",
                Property::Invariant => "invariant",
                Property::DeadlockFreedom => "deadlock_freedom",
                Property::Splitting => "splitting",
                Property::FastPathReopening => "fast_path_reopening",
                Property::StarvationFreedom => {
                    let is_claimed = report.starving.iter().any(|&id| self.must_not_starve(id));
                    is_claimed.then_some("starvation_freedom")?
                }
                Property::FirstComeFirstServed => (fairness == Fairness::FirstComeFirstServed)
                    .then_some("first_come_first_served")?,
                Property::BoundedWaiting => "bounded_waiting",
                Property::BoundedBypass | Property::StallTolerance => return None,
                _ => "safe_execution",
            };
            Some(Failed { name, violation: Some(violation) })
        });
        let claimed = fairness.bypass_bound(processes).map(Bound::AtMost);
        let overtaken = self.listing().is_none() && claimed.is_some() && report.bypass > claimed;
        let violation = report.violation(Property::BoundedBypass);
        refuted.chain(overtaken.then_some(Failed { name: "bypass_bound", violation })).collect()
    }
}

/// The listing that `text` names, spelt in any way that a lock's name can be.
pub fn shipped(text: &str) -> Option<Shipped> {
    let lock = Name::parse(text).ok().filter(|_| !text.trim().is_empty());
    Shipped::named(lock.map_or(text, |lock| lock.as_str()))
}

fn annotated(Checked { report, locals, growth, mut notes, .. }: Checked) -> Found {
    if !locals.is_empty() {
        notes.push(format!("Not shared, so each process has its own: {}.", locals.join(", ")));
    }
    let program = report.program.as_ref();
    if program.is_some_and(|it| !it.excludes && it.endings.is_empty())
        && report.invariants.is_empty()
    {
        notes.push("To check exclusion, put a line `critical section` where that lies.".into());
    }
    if report.deadlock_free == Some(true)
        && program.is_none_or(|it| it.is_lock)
        && report.mutual_exclusion == Some(true)
        && report.first_come_first_served.is_none()
    {
        notes.push("To see who can overtake whom, put a line `doorway` before the wait.".into());
    }
    notes.extend(growth.map(|growth| format!("The search gave up because {growth}.")));
    (report, notes)
}
