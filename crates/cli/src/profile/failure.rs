//! `--fail-on`: an exit status for what a profile shows.

use std::process::ExitCode;

use locks_profile_analysis::{Profile, Verdict};

use crate::output::tell;

/// The profile shows what it was to fail on.
const FOUND: u8 = 3;
/// It could not have shown it.
const UNKNOWN: u8 = 4;

#[derive(clap::Args)]
pub struct FailOn {
    /// Exit with 3 if the profile shows one of these, or else with 4 if it cannot rule them out
    #[arg(long, value_name = "FINDINGS", value_delimiter = ',', ignore_case = true)]
    fail_on: Vec<Finding>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Finding {
    /// Locks that were taken in orders that could deadlock; implies --lock-order
    #[value(aliases = ["cycles", "lock-order", "deadlock"])]
    Cycle,
    /// Any verdict that locks cost time
    Contention,
    /// That one verdict
    HeldTooLong,
}

impl Finding {
    /// `None` if the profile cannot tell.
    fn is_in(self, profile: &Profile) -> Option<bool> {
        match (self, profile.verdict) {
            (Finding::Cycle, _) => {
                let order = profile.lock_order.as_ref()?;
                let has_cycle = !order.cycles.is_empty();
                (has_cycle || order.is_whole()).then_some(has_cycle)
            }
            (_, Verdict::NothingMeasured) | (Finding::HeldTooLong, Verdict::Contended) => None,
            (Finding::Contention, verdict) => Some(verdict != Verdict::NotTheProblem),
            (Finding::HeldTooLong, verdict) => Some(verdict == Verdict::HeldTooLong),
        }
    }

    fn noun(self) -> &'static str {
        match self {
            Finding::Cycle => "a cycle in the order of locks",
            Finding::Contention => "contention",
            Finding::HeldTooLong => "locks that are held too long",
        }
    }
}

impl FailOn {
    pub fn needs_lock_order(&self) -> bool {
        self.fail_on.contains(&Finding::Cycle)
    }

    /// Says why, if that is not success.
    pub fn status(&self, profile: &Profile) -> ExitCode {
        let first = |answer| self.fail_on.iter().find(|it| it.is_in(profile) == answer);
        if let Some(finding) = first(Some(true)) {
            tell(format_args!("the profile shows {}", finding.noun()));
            FOUND.into()
        } else if let Some(finding) = first(None) {
            tell(format_args!("the profile cannot rule out {}", finding.noun()));
            UNKNOWN.into()
        } else {
            ExitCode::SUCCESS
        }
    }
}
