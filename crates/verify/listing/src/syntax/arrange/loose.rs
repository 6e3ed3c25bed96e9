//! Code that stands at the margin, under a heading such as `P0:` or under none.

use super::is_marker;
use crate::syntax::{Head, Members, Name, Statement, contains, words};

/// Whether a label is the heading of a process, as `P0`, `q` and `T2` are.
fn is_heading(label: &Name) -> bool {
    let plain = words::plain(&label.text);
    let stem = plain.trim_end_matches(|c: char| c.is_ascii_digit());
    ["p", "q", "t", "process", "thread"].contains(&stem)
}

fn is_loop(head: &Head) -> bool {
    matches!(head, Head::While(..) | Head::Repeat)
}

/// Whether the critical section of this code is in a loop.
pub(super) fn repeats(code: &[Statement]) -> bool {
    code.iter().any(|it| is_loop(&it.head) && contains(&it.body, &is_marker))
        || code.last().is_some_and(|last| matches!(last.head, Head::Goto(_)))
}

/// Books print one passage through a critical section, and mean any number.
fn repeated(mut code: Vec<Statement>) -> Vec<Statement> {
    let Some(span) = code.first().map(|first| first.span) else { return code };
    if !contains(&code, &is_marker) || repeats(&code) {
        return code;
    }
    code.pop_if(|last| last.head == Head::NonCritical);
    code.insert(0, Head::NonCritical.at(span));
    vec![Head::forever(span).over(span, code)]
}

/// Gives each heading the code that follows it. If there is no heading, and the critical section
/// stands at the margin, that code is every process's.
pub(super) fn gather(listing: Vec<Statement>) -> Vec<Statement> {
    let is_code = |it: &Statement| !it.head.is_declaration();
    let (mut top, mut rest) = (Vec::new(), listing.into_iter().peekable());
    while let Some(mut statement) = rest.next() {
        if let (Head::Label(name), []) = (&statement.head, &statement.body[..])
            && is_heading(name)
        {
            statement.head = Head::Process(name.clone(), Members::One, None);
        }
        if let (Head::Process(..), []) = (&statement.head, &statement.body[..]) {
            let is_own = |it: &Statement| {
                is_code(it) && !matches!(&it.head, Head::Label(name) if is_heading(name))
            };
            statement.body = repeated(std::iter::from_fn(|| rest.next_if(is_own)).collect());
        }
        top.push(statement);
    }
    let is_loose =
        |it: &Statement| is_code(it) && !matches!(it.head, Head::Variables(_) | Head::Local(_));
    let is_comment =
        |it: &Statement| matches!(it.head, Head::Critical | Head::NonCritical | Head::Pass);
    let has_owner = top.iter().any(|it| {
        matches!(&it.head, Head::Process(..))
            || matches!(&it.head, Head::Section(name) if name.text != "init")
    });
    let critical = top.iter().find(|it| is_marker(&it.head)).map(|it| it.span);
    match critical.filter(|_| !has_owner && top.iter().any(|it| is_loose(it) && !is_comment(it))) {
        Some(span) => {
            let code = top.extract_if(.., |it| is_loose(it)).collect();
            top.push(
                Head::Process(Name::new("P", span), Members::All, None).over(span, repeated(code)),
            );
        }
        // Between `lock` and `unlock`, such a line only says what is so.
        None => top.retain(|it| !is_comment(it)),
    }
    top
}
