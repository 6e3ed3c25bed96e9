//! The listings that come with the crate.

/// A listing to start from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shipped {
    /// Its name, which is that of the lock or the wrong algorithm if there is Rust code for it too.
    pub name: &'static str,
    /// Its text, whose first line says what it is.
    pub text: &'static str,
}

macro_rules! shipped {
    ($($part:literal $(: $inner:literal)?),+ $(,)?) => {
        &[$(Shipped {
            name: concat!($part $(, ":", $inner)?),
            text: include_str!(concat!("../listings/", $part $(, "-", $inner)?, ".alg")),
        }),+]
    };
}

impl Shipped {
    /// Every listing: the right ones first.
    pub const ALL: &[Shipped] = shipped![
        "peterson", "dekker", "want-asymmetric", "want-priority", "yang-anderson", "kessels",
        "filter", "bakery", "black-white-bakery", "one-bit", "szymanski", "eisenberg-mcguire",
        "lamport-fast", "tournament": "peterson", "fast": "filter",
        "tas", "ttas", "tas-bounded", "ticket", "anderson", "graunke-thakkar", "clh", "mcs",
        "hemlock", "reciprocating", "burns-executive", "lottery",
        "locked-update", "bounded-buffer", "bounded-buffer-conditions", "dining-philosophers",
        "dining-philosophers-states", "readers-writers", "readers-writers-fair", "k-exclusion",
        "splitter",
        "check-then-set", "strict-alternation", "check-then-flag", "flag-then-check",
        "flag-backoff", "local-spin-first-try", "peterson-one-last", "bakery-take1",
        "bakery-no-tiebreak", "bakery-no-choosing", "fast-winner-reopens", "fast-all-reopen",
        "fast-no-checking", "fast-early-reopen", "tournament-leaf-first",
        "lost-update", "bounded-buffer-guard-first", "bounded-buffer-if",
        "dining-philosophers-left-first", "readers-writers-early-release",
        "k-exclusion-check-then-count", "splitter-race-only",
    ];

    /// The listing of this name. Case, and `_` for `-`, make no difference.
    pub fn named(name: &str) -> Option<Shipped> {
        let name = name.trim().to_lowercase().replace('_', "-");
        let name = match name.as_str() {
            "tournament" => "tournament:peterson",
            "black-white" => "black-white-bakery",
            "lamport-fast-mutex" | "fast-mutex" => "lamport-fast",
            "producer-consumer" => "bounded-buffer",
            "philosophers" => "dining-philosophers",
            "szymański" => "szymanski",
            other => other,
        };
        Self::ALL.iter().copied().find(|shipped| shipped.name == name)
    }

    /// The listing whose name `typed` looks like a misspelling or the start of.
    pub fn nearest(typed: &str) -> Option<Shipped> {
        let names = || Self::ALL.iter().map(|shipped| shipped.name);
        let begun = || names().find(|name| typed.len() > 3 && name.starts_with(typed));
        crate::mistake::nearest(typed, names()).or_else(begun).and_then(Shipped::named)
    }

    /// What it is, in one line.
    pub fn title(self) -> &'static str {
        self.text.lines().next().unwrap_or_default().trim_start_matches("# ")
    }
}
