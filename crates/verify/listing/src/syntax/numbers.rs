//! The line numbers that come with a listing from a book: `7`, `7:`, `7.`, `(7)`, or Ben-Ari's `p7:`.

use super::{Head, Name, Span, Statement};

/// Stands for each character of a line's number. It is white space, and the layout gives it a width.
pub(super) const BLANKED: char = '\x0b';

/// Where a line's number lies in it, with one space after it.
fn number(line: &str) -> Option<std::ops::Range<usize>> {
    let start = line.len() - line.trim_start().len();
    let token = line[start..].split(char::is_whitespace).next()?;
    let digits = match token.strip_suffix(':') {
        Some(label) => label.strip_prefix(|c: char| c.is_ascii_lowercase()).unwrap_or(label),
        None => token.trim_start_matches('(').trim_end_matches(['.', ')']),
    };
    let end = start + token.len();
    let is_number = !digits.is_empty() && digits.bytes().all(|digit| digit.is_ascii_digit());
    is_number.then(|| start..end + usize::from(line[end..].starts_with(' ')))
}

/// The text without the numbers of its lines, if several have one.
pub(super) fn blanked(text: &str) -> String {
    let mut blanked = text.to_owned();
    let mut offset = 0;
    let numbers = text.split_inclusive('\n').filter_map(|line| {
        offset += line.len();
        number(line).map(|at| offset - line.len() + at.start..offset - line.len() + at.end)
    });
    let numbers: Vec<_> = numbers.collect();
    for number in numbers.iter().filter(|_| numbers.len() > 2) {
        blanked.replace_range(number.clone(), &BLANKED.to_string().repeat(number.len()));
    }
    blanked
}

/// The number of the line that starts here, if it is also a name by which an invariant can go.
pub(super) fn label(text: &str, line: usize) -> Option<Statement> {
    let at = number(&text[line..])?;
    let name = text[line..][at.clone()].trim_end().strip_suffix(':')?;
    let span = Span { start: line + at.start, end: line + at.start + name.len() };
    name.starts_with(char::is_alphabetic).then(|| Head::Label(Name::new(name, span)).at(span))
}
