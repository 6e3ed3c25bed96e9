//! Times, counts and shares.

use locks_text::figure;

/// A duration with three significant digits.
pub fn time(nanos: u64) -> String {
    match nanos {
        0 => "0".into(),
        1..1_000 => format!("{nanos} ns"),
        1_000..999_500 => format!("{} µs", figure(nanos as f64 / 1e3)),
        999_500..999_500_000 => format!("{} ms", figure((nanos as f64 / 1e6).max(1.0))),
        _ => format!("{} s", figure((nanos as f64 / 1e9).max(1.0))),
    }
}

/// A number with commas.
pub fn count(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", count(number / 1000), number % 1000),
    }
}

/// A number and its noun.
pub fn counted(number: u64, noun: &str) -> String {
    format!("{} {}", count(number), if number == 1 { noun.into() } else { plural(noun) })
}

pub(crate) fn plural(noun: &str) -> String {
    format!("{noun}{}", if noun.ends_with(['s', 'x']) { "es" } else { "s" })
}

/// A share with two significant digits.
pub fn percent(part: u64, whole: u64) -> String {
    match 100.0 * part as f64 / whole.max(1) as f64 {
        0.0 => "0%".into(),
        ..0.1 => "<0.1%".into(),
        share @ ..9.95 => format!("{share:.1}%"),
        share => format!("{share:.0}%"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_read_well_at_the_edges() {
        let times = [0, 999, 1_000, 999_499, 999_500, 12_345_678_901].map(time);
        assert_eq!(times, ["0", "999 ns", "1.00 µs", "999 µs", "1.00 ms", "12.3 s"]);
        assert_eq!([999, 1_000, 1_002_003].map(count), ["999", "1,000", "1,002,003"]);
        let shares = [0, 9, 10, 994, 996, 10_000].map(|part| percent(part, 10_000));
        assert_eq!(shares, ["0%", "<0.1%", "0.1%", "9.9%", "10%", "100%"]);
    }
}
