//! Comments and strings. Some books mark the critical section by a comment alone.

use crate::syntax::{Language, Span, Statement, words};

pub(in crate::syntax) struct Cleaned {
    /// The text with blanks for its comments. A string is a zero.
    pub code: String,
    /// The comments that name a critical or a non-critical section, the last first.
    pub markers: Vec<Statement>,
}

/// What opens a comment or a string at the start of `rest`, and what closes it.
fn delimiters(rest: &str, language: Language) -> Option<(&'static str, &'static str)> {
    let both = [("//", "\n"), ("/*", "*/"), ("\"", "\"")];
    let own: &[_] = match language {
        Language::Pascal => &[("(*", "*)"), ("{", "}"), ("'", "'"), ("comment ", ";"), ("#", "\n")],
        _ if rest.strip_prefix('#').is_some_and(|it| it.trim_start().starts_with("define")) => &[],
        _ => &[("#", "\n"), ("@Override", ""), ("import ", ";"), ("package ", ";")],
    };
    both.iter().chain(own).copied().find(|(opener, _)| rest.starts_with(opener))
}

pub(in crate::syntax) fn clean(text: &str, language: Language) -> Cleaned {
    let (mut code, mut markers) = (String::new(), Vec::new());
    while let rest = &text[code.len()..]
        && let Some(letter) = rest.chars().next()
    {
        let is_in_word =
            letter.is_alphabetic() && code.ends_with(|c: char| c.is_alphanumeric() || c == '_');
        let Some((opener, closer)) = delimiters(rest, language).filter(|_| !is_in_word) else {
            code.push(letter);
            continue;
        };
        let is_string = opener == closer;
        let inside = &rest[opener.len()..];
        let closes = |&(at, _): &(usize, _)| !is_string || !inside[..at].ends_with('\\');
        // What is never closed stays, and the parser points at it.
        let Some(length) = inside
            .match_indices(closer)
            .find(closes)
            .map(|(at, _)| at)
            .or((closer == "\n").then_some(inside.len()))
        else {
            code.push_str(rest);
            break;
        };
        let whole = &rest[..opener.len() + length + closer.trim().len()];
        let span = Span { start: code.len(), end: code.len() + whole.len() };
        markers
            .extend(words::section(&inside[..length]).filter(|_| !is_string).map(|it| it.at(span)));
        code.extend(whole.bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' }));
        if is_string {
            code.replace_range(span.start..=span.start, "0");
        }
    }
    markers.reverse();
    Cleaned { code, markers }
}
