//! A number with the unit that a program printed it in.

/// Seconds in each unit of time. A lone `m` is a minute, as it is for wrk and the shell's `time`.
const TIMES: &[(&str, f64)] = &[
    ("ns nsec nsecs nanos nanosecond nanoseconds", 1e-9),
    ("us µs μs usec usecs µsec micros microsecond microseconds", 1e-6),
    ("ms msec msecs millis millisecond milliseconds", 1e-3),
    ("s sec secs second seconds", 1.0),
    ("m min mins minute minutes", 60.0),
    ("h hour hours", 3600.0),
];

const PREFIXES: &[(&str, f64)] = &[
    ("Ki", 1024.0),
    ("Mi", 1024.0 * 1024.0),
    ("Gi", 1024.0 * 1024.0 * 1024.0),
    ("Ti", 1024.0 * 1024.0 * 1024.0 * 1024.0),
    ("k", 1e3),
    ("K", 1e3),
    ("M", 1e6),
    ("G", 1e9),
    ("T", 1e12),
    ("", 1.0),
];

/// What may follow a prefix, in lower case, with its size in bytes or in things.
const COUNTS: &[(&str, f64)] = &[
    ("byte bytes", 1.0),
    ("bit bits bps", 0.125),
    ("op ops iops req reqs rps qps tps pps hz flops items msg msgs", 1.0),
];

#[derive(Clone, Debug, PartialEq)]
enum Dimension {
    Time,
    Count,
    /// It can be compared only with its like.
    Unknown(String),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Unit {
    /// As it was printed. Empty for a bare number.
    pub name: String,
    size: f64,
    dimension: Dimension,
}

impl Unit {
    fn none() -> Unit {
        Unit { name: String::new(), size: 1.0, dimension: Dimension::Count }
    }

    fn known(name: &str) -> Option<Unit> {
        let find = |table: &[(&str, f64)], word: &str| {
            table.iter().find(|(names, _)| names.split(' ').any(|it| it == word)).map(|it| it.1)
        };
        let prefixed = |&(prefix, size): &(&str, f64)| match name.strip_prefix(prefix)? {
            "" | "B" => Some(size),
            "b" => Some(size / 8.0),
            rest => Some(size * find(COUNTS, &rest.to_lowercase())?),
        };
        let (size, dimension) = match PREFIXES.iter().find_map(prefixed) {
            Some(size) => (size, Dimension::Count),
            None => (find(TIMES, &name.to_lowercase())?, Dimension::Time),
        };
        Some(Unit { name: name.into(), size, dimension })
    }

    pub fn is_time(&self) -> bool {
        self.dimension == Dimension::Time
    }
}

#[derive(Debug)]
pub struct Quantity {
    pub number: f64,
    pub unit: Unit,
}

impl Quantity {
    /// Reads `text`, which is a number with or without its unit. The unit may also be at the start
    /// of `after`, the rest of the line.
    pub fn parse(text: &str, after: &str) -> Option<Quantity> {
        let (number, rest) = leading_number(text.trim())?;
        if rest.is_empty() {
            let spaced = after.trim_start_matches([' ', '\t']);
            let (name, _) = leading_word(spaced);
            // After a space, a word that is no unit is just the next word.
            let is_unit = spaced.len() == after.len() || Unit::known(name).is_some();
            return Some(Quantity::new(number, if is_unit { name } else { "" }));
        }
        let (name, rest) = leading_word(rest.trim_start());
        let first = Quantity::new(number, name);
        if !rest.contains(|c: char| c.is_ascii_digit()) {
            return Some(first);
        }
        // A time in several parts, as in `1m30.5s`.
        let last = Quantity::parse(rest, after).filter(|last| last.unit.is_time())?;
        Some(Quantity { number: first.in_unit(&last.unit)? + last.number, unit: last.unit })
    }

    fn new(number: f64, name: &str) -> Quantity {
        let unknown =
            || Unit { name: name.into(), dimension: Dimension::Unknown(name.into()), size: 1.0 };
        let unit = if name.is_empty() { Some(Unit::none()) } else { Unit::known(name) };
        Quantity { number, unit: unit.unwrap_or_else(unknown) }
    }

    /// `None` if the two units do not measure the same thing.
    pub fn in_unit(&self, unit: &Unit) -> Option<f64> {
        (self.unit.dimension == unit.dimension).then(|| self.number * (self.unit.size / unit.size))
    }
}

fn leading_word(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c: char| !c.is_alphabetic()).unwrap_or(text.len()))
}

/// Commas must part thousands, so that `1,5` is not read as fifteen.
fn leading_number(text: &str) -> Option<(f64, &str)> {
    let longest = text.find(|c: char| !c.is_ascii_digit() && !"+-.,eE".contains(c));
    (1..=longest.unwrap_or(text.len()).min(64)).rev().find_map(|length| {
        let (digits, rest) = text.split_at(length);
        let (whole, fraction) = digits.split_at(digits.find('.').unwrap_or(length));
        let is_grouped =
            !whole.starts_with('0') && whole.split(',').skip(1).all(|group| group.len() == 3);
        let whole = if is_grouped { whole.replace(',', "") } else { whole.into() };
        Some(((whole + fraction).parse().ok()?, rest))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first over the second. A bar marks the end of what the pattern matched.
    fn ratio(first: &str, second: &str) -> Option<f64> {
        let parse = |text: &str| {
            let (text, after) = text.split_once('|').unwrap_or((text, ""));
            Quantity::parse(text, after)
        };
        let (first, second) = (parse(first)?, parse(second)?);
        Some(first.in_unit(&second.unit)? / second.number)
    }

    #[test]
    fn units_are_converted_inside_the_match_and_after_it() {
        for (first, second, expected) in [
            ("1.80ms", "900.00us", 2.0),
            ("1.80|ms", "900.00|us", 2.0),
            ("1.8| msec", "900| µs/op", 2.0),
            ("2.00m", "60 s", 2.0),
            ("1m30s", "0m45.0s", 2.0),
            ("1.2k", "600", 2.0),
            ("1.2| Mops/s", "600| kops/s", 2.0),
            ("1|GiB/s", "512|MiB/s", 2.0),
            ("1 Gbits/sec", "125 MB/s", 1.0),
            ("2.5e3", "1,250", 2.0),
            ("4| requests", "2| things", 2.0),
            ("4events", "2events", 2.0),
            ("4%", "2%", 2.0),
        ] {
            let found = ratio(first, second).unwrap_or_else(|| panic!("{first}, {second}"));
            assert!((found - expected).abs() < 1e-9, "{first} over {second} is {found}");
        }
    }

    #[test]
    fn what_cannot_be_converted_is_refused() {
        for (first, second) in [
            ("1ms", "1"),
            ("1ms", "1MB"),
            ("1foo", "1kfoo"),
            ("1,5", "1"),
            ("0,125", "1"),
            ("1:02", "1"),
        ] {
            assert_eq!(ratio(first, second), None, "{first}, {second}");
        }
    }
}
