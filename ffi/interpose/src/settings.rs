//! The preload's settings, which are environment variables. A bad value ends the process.

use std::fmt;

use locks_catalog::Name;
pub use locks_kernel::variable;
use locks_primitives::MAX_PROCESSES;

use crate::{Families, fatal};

/// Whether this value of `LOCKS_LOCK` leaves everything to glibc.
pub fn means_off(lock: &[u8]) -> bool {
    ["off", "glibc"].iter().any(|word| lock.trim_ascii().eq_ignore_ascii_case(word.as_bytes()))
}

/// The families that the user wants replaced.
pub fn families() -> Families {
    if variable("LOCKS_LOCK").is_some_and(means_off) {
        return Families::NONE;
    }
    Families::parse(variable("LOCKS_REPLACE").unwrap_or_default())
        .unwrap_or_else(|error| fatal(format_args!("LOCKS_REPLACE: {error}")))
}

/// Which of these words the variable is. The first is its default.
pub fn word(name: &str, words: &[&'static str]) -> &'static str {
    let value = variable(name).unwrap_or_default().trim_ascii();
    let is = |word: &&&str| value.is_empty() || value.eq_ignore_ascii_case(word.as_bytes());
    words.iter().find(is).unwrap_or_else(|| {
        let list = fmt::from_fn(|f| words.iter().try_for_each(|word| write!(f, " {word}")));
        fatal(format_args!("{name}: '{}' is not one of:{list}", value.escape_ascii()))
    })
}

/// The lock and its seats.
pub fn choice() -> (Name, usize) {
    let names = fmt::from_fn(|f| Name::all().try_for_each(|name| write!(f, "\n  {name}")));
    let lock = variable("LOCKS_LOCK").unwrap_or_default();
    let name = match str::from_utf8(lock).map(Name::parse) {
        Ok(Ok(name)) => name,
        Ok(Err(error)) => fatal(format_args!("LOCKS_LOCK: {error}\nThe locks are:{names}")),
        Err(_) => {
            let lock = lock.escape_ascii();
            fatal(format_args!("LOCKS_LOCK: unknown lock '{lock}'\nThe locks are:{names}"))
        }
    };
    let seats = variable("LOCKS_SEATS").unwrap_or_default().trim_ascii();
    if seats.is_empty() {
        return (name, name.seats_for(locks_kernel::cores() as usize));
    }
    match str::from_utf8(seats).ok().and_then(|seats| seats.parse().ok()) {
        Some(seats @ 1..=MAX_PROCESSES) => (name, seats),
        _ => {
            let seats = seats.escape_ascii();
            fatal(format_args!("LOCKS_SEATS: '{seats}' is not a number from 1 to {MAX_PROCESSES}"))
        }
    }
}
