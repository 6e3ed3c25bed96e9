//! Taking a figure from a program's output.

use std::sync::OnceLock;

use regex_lite::{Regex, RegexBuilder};

use super::quantity::{Quantity, Unit};

/// A pattern whose first group, or else whole match, is a number.
#[derive(Clone)]
pub struct Metric {
    pattern: Regex,
    /// That of the first figure, which the later ones are converted to.
    unit: OnceLock<Unit>,
}

impl Metric {
    pub fn parse(pattern: &str) -> Result<Self, regex_lite::Error> {
        let pattern = RegexBuilder::new(pattern).multi_line(true).crlf(true).build()?;
        Ok(Metric { pattern, unit: OnceLock::new() })
    }

    /// The unit of its figures, once there has been one.
    pub fn unit(&self) -> Option<&Unit> {
        self.unit.get()
    }

    /// The last match on stdout, or else on stderr: totals come after progress reports.
    pub fn read(&self, stdout: &str, stderr: &str) -> Result<f64, String> {
        let last_in = |output| {
            let groups = self.pattern.captures_iter(output).last()?;
            let found = groups.iter().skip(1).flatten().next().or(groups.get(0))?;
            Some((found.as_str(), &output[found.end()..]))
        };
        let (text, after) = (last_in(stdout).or_else(|| last_in(stderr)))
            .ok_or_else(|| format!("printed nothing that matches '{}'", self.pattern))?;
        let quantity = Quantity::parse(text, after).ok_or_else(|| {
            format!("printed {text:?}, which is not a number; put parentheses around the number")
        })?;
        let unit = self.unit.get_or_init(|| quantity.unit.clone());
        match quantity.in_unit(unit) {
            Some(figure) if figure.is_normal() && figure > 0.0 => Ok(figure),
            Some(_) => {
                Err(format!("printed {text:?}, but a ratio needs a finite figure above zero"))
            }
            None => Err(format!(
                "printed a figure in the unit '{}', which cannot be converted to the first run's '{}'",
                quantity.unit.name, unit.name
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(pattern: &str, stdout: &str) -> Result<f64, String> {
        Metric::parse(pattern).unwrap().read(stdout, "on stderr: 7\n")
    }

    #[test]
    fn reads_the_last_figure() {
        assert_eq!(read(r"rate: (\S+)", "rate: 1\nrate: 2.5e3\n"), Ok(2500.0));
        assert_eq!(read(r"^\d+$", "a 1\r\n42\r\nb 2\r\n"), Ok(42.0));
        assert_eq!(read(r"(\S+) ops", "1,234,567.5 ops"), Ok(1_234_567.5));
        assert_eq!(read(r"stderr: (\d+)", "nothing here"), Ok(7.0));
    }

    #[test]
    fn later_figures_are_in_the_unit_of_the_first() {
        let metric = Metric::parse(r"[\d.]+").unwrap();
        assert_eq!(["2s", "1m"].map(|text| metric.read(text, "")), [Ok(2.0), Ok(60.0)]);
        assert!(metric.read("3MB", "").unwrap_err().contains("'MB', which cannot be converted"));
    }

    #[test]
    fn says_why_there_is_no_figure() {
        assert!(read("absent", "").unwrap_err().contains("nothing that matches"));
        assert!(read(r"rate: \d+", "rate: 3").unwrap_err().contains("parentheses"));
        for text in ["1,5", "0,125", "inf", "NaN"] {
            assert!(read(r"\S+", text).unwrap_err().contains("not a number"));
        }
        for text in ["0", "-3", "1e999"] {
            assert!(read(r"\S+", text).unwrap_err().contains("above zero"));
        }
    }
}
