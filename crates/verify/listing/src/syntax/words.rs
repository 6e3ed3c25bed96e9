//! What textbooks write where they leave some code out.

use super::{Head, Name};

/// A name without what books differ on: its case, and how its words are joined.
pub(crate) fn plain(name: &str) -> String {
    name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

/// The critical or the non-critical section, if these words name one, with or without a number.
pub(crate) fn section(words: &str) -> Option<Head> {
    let words = plain(words);
    if words.starts_with("remainderofcycle") || words.starts_with("remainderofthecycle") {
        return Some(Head::NonCritical);
    }
    let words = words.trim_end_matches(|c: char| c.is_ascii_digit());
    let words = ["section", "region"].iter().fold(words, |all, end| all.trim_end_matches(end));
    match words {
        "critical" | "crit" | "cs" => Some(Head::Critical),
        "noncritical" | "noncrit" | "ncs" | "remainder" | "rem" => Some(Head::NonCritical),
        _ => None,
    }
}

/// Whether a procedure of this name, if the listing has none, stands for work that touches nothing
/// shared. No word here is ever the name of a way to synchronize.
pub(crate) fn is_activity(name: &str) -> bool {
    const VERBS: &[&str] = &[
        "think",
        "eat",
        "produce",
        "consume",
        "compute",
        "work",
        "use",
        "cuthair",
        "gethaircut",
        "smoke",
        "makecigarette",
        "dosomething",
        "dowork",
        "rendezvous",
        "criticalpoint",
        "insertitem",
        "removeitem",
        "readdata",
        "writedata",
        "readunit",
        "writeunit",
    ];
    let name = plain(name);
    ["read", "write", "append", "take"].contains(&name.as_str())
        || VERBS.iter().any(|verb| name.starts_with(verb))
}

/// The statement that a few bare words are, such as `critical section` or `think`.
pub(super) fn phrase(words: Name) -> Option<Head> {
    let call = || {
        Head::Call(
            Name::new(words.text.replace(|c: char| !c.is_alphanumeric(), "_"), words.span),
            Vec::new(),
        )
    };
    section(&words.text).or_else(|| is_activity(&words.text).then(call))
}
