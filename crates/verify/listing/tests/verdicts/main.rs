//! The checker gives no false verdict: on listings that invite one, and beside Spin.

mod counters;
mod traps;

use locks_check::{Check, Property, Report};
use locks_listing::{Listing, Shipped};

#[track_caller]
fn check(text: &str, check: Check) -> Report {
    let checked = Listing::parse("mine.alg", text).and_then(|listing| listing.check(&check));
    checked.unwrap_or_else(|mistake| panic!("{mistake}")).report
}

fn shipped(name: &str) -> &'static str {
    Shipped::named(name).unwrap().text
}

/// A shipped listing with one part of its text replaced.
#[track_caller]
fn edited(name: &str, old: &str, new: &str) -> String {
    assert!(shipped(name).contains(old), "{name} has no `{old}`");
    shipped(name).replace(old, new)
}

#[track_caller]
fn outcome(report: &Report, property: Property) -> &str {
    &report.violation(property).unwrap_or_else(|| panic!("{report}")).trace.outcome
}
