//! The language, from text to verdict.

mod meaning;
mod mistakes;

use locks_check::{Check, Memory, Report};
use locks_listing::Listing;

const PETERSON: &str = "\
# Peterson's lock
processes 2
shared flag[2] = false
shared victim = 0

lock:
  flag[me] = true
  victim = me
  while flag[1 - me] and victim == me: pass
unlock:
  flag[me] = false
";

const MEMORIES: [Memory; 3] = [Memory::Sc, Memory::Tso, Memory::Safe];

#[track_caller]
fn check(text: &str, check: Check) -> Report {
    let checked = Listing::parse("mine.alg", text).and_then(|listing| listing.check(&check));
    checked.unwrap_or_else(|mistake| panic!("{mistake}")).report
}

/// The least n at which a sound listing can be checked.
fn fewest(text: &str) -> usize {
    if text.contains("\nprocesses") { 2 } else { Listing::parse("", text).unwrap().processes() }
}
