//! Values that several subcommands take on the command line.

use std::time::Duration;

use locks_catalog::Name;

/// Reads a lock's name. The error suggests the nearest one.
pub fn lock(text: &str) -> Result<Name, String> {
    Name::parse(text).map_err(|error| error.to_string())
}

/// The locks to compare with glibc's mutex, each once.
#[derive(Clone)]
pub struct Locks(pub Vec<Name>);

/// What stands for glibc's own mutex, in results and in a list of locks.
pub const GLIBC: &str = "glibc";

/// Reads names separated by commas. `all` is every lock, and `glibc` is there in any case.
pub fn locks(text: &str) -> Result<Locks, String> {
    let mut names = Vec::new();
    for word in text.split(',').map(str::trim) {
        match word.to_ascii_lowercase().as_str() {
            "" | GLIBC => {}
            "all" => names.extend(Name::all()),
            _ => names.push(lock(word)?),
        }
    }
    if names.is_empty() {
        return Err("name a lock to compare with glibc; `locks list` shows them".into());
    }
    Ok(Locks(distinct(names)))
}

impl Locks {
    /// glibc, as `None`, and then the locks.
    pub fn after_glibc(&self) -> Vec<Option<Name>> {
        [None].into_iter().chain(self.0.iter().copied().map(Some)).collect()
    }
}

/// The name of one of [`Locks::after_glibc`].
pub fn label(lock: Option<Name>) -> &'static str {
    lock.map_or(GLIBC, Name::as_str)
}

/// The first occurrence of each item, in order.
pub fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().fold(Vec::new(), |mut kept, item| {
        if !kept.contains(&item) {
            kept.push(item);
        }
        kept
    })
}

/// Reads a time such as `250ms`, `1.5s`, `2m` or `1h`. A bare number is in seconds.
pub fn duration(text: &str) -> Result<Duration, String> {
    const YEAR: f64 = 365.0 * 86400.0;
    let units = [("ms", 1e-3), ("s", 1.0), ("m", 60.0), ("min", 60.0), ("h", 3600.0), ("", 1.0)];
    let in_unit = |(unit, size): (&str, f64)| {
        Some(text.trim().strip_suffix(unit)?.trim().parse::<f64>().ok()? * size)
    };
    match units.into_iter().find_map(in_unit) {
        Some(seconds) if (1e-3..=YEAR).contains(&seconds) => Ok(Duration::from_secs_f64(seconds)),
        _ => Err("expected a time from 1ms to a year, such as 250ms, 30s or 2m".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_take_units() {
        for (text, millis) in [("250ms", 250), ("1.5", 1500), ("2 s", 2000), ("2m", 120_000)] {
            assert_eq!(duration(text), Ok(Duration::from_millis(millis)));
        }
        for text in ["", "0", "-1s", "inf", "nan", "1e30", "soon", "5 days"] {
            assert!(duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_list_names_each_lock_once() {
        let names = locks("MCS, glibc,mcs,futex_mutex,").unwrap().after_glibc();
        assert_eq!(
            names.into_iter().map(label).collect::<Vec<_>>(),
            ["glibc", "mcs", "futex-mutex"]
        );
        assert_eq!(locks("all").unwrap().0.len(), Name::all().count());
        assert!(locks("glibc").is_err());
    }
}
