//! Taking the figure to rank by from a program's output.

use regex_lite::{Regex, RegexBuilder};

/// A pattern whose first group, or else whole match, is a number.
#[derive(Clone)]
pub struct Metric(Regex);

impl Metric {
    pub fn parse(pattern: &str) -> Result<Self, regex_lite::Error> {
        RegexBuilder::new(pattern).multi_line(true).crlf(true).build().map(Self)
    }

    /// The last match on stdout, or else on stderr: totals come after progress reports.
    pub fn read(&self, stdout: &str, stderr: &str) -> Result<f64, String> {
        let found = [stdout, stderr].into_iter().find_map(|text| self.0.captures_iter(text).last());
        let found = found.ok_or_else(|| format!("printed nothing that matches '{}'", self.0))?;
        let text = found.iter().skip(1).flatten().next().map_or(&found[0], |group| group.as_str());
        match without_thousands_commas(text.trim()).parse::<f64>() {
            Ok(figure) if figure.is_normal() && figure > 0.0 => Ok(figure),
            Ok(_) => Err(format!("printed {text:?}, but a ratio needs a finite figure above zero")),
            Err(_) => Err(format!(
                "printed {text:?}, which is not a number; put parentheses around the number in --metric"
            )),
        }
    }
}

/// Leaves any other comma in, so that `1,5` is refused and not read as fifteen.
fn without_thousands_commas(text: &str) -> String {
    let whole = text.split('.').next().unwrap_or_default();
    let grouped = !whole.starts_with('0') && whole.split(',').skip(1).all(|group| group.len() == 3);
    if grouped { whole.replace(',', "") + &text[whole.len()..] } else { text.to_owned() }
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
    fn says_why_there_is_no_figure() {
        assert!(read("absent", "").unwrap_err().contains("nothing that matches"));
        assert!(read(r"rate: \d+", "rate: 3").unwrap_err().contains("parentheses"));
        for text in ["1,5", "0,125"] {
            assert!(read(r"\S+", text).unwrap_err().contains("not a number"));
        }
        for text in ["0", "-3", "inf", "NaN"] {
            assert!(read(r"\S+", text).unwrap_err().contains("above zero"));
        }
    }
}
