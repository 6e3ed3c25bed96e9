//! Cuts the text into lines, and nests them by their indentation.

use std::iter::Peekable;

use super::numbers::{self, BLANKED};
use super::{DEEPEST, Head, LONGEST_LINE, Language, Span, Statement, grammar, hints};
use crate::mistake::{Flaw, flaw};

/// A line, with those that continue it.
struct Line<'a> {
    indentation: &'a str,
    statements: Vec<Statement>,
    has_colon: bool,
}

/// Reads `text`, which is `original` without its comments and its line numbers.
pub(super) fn parse(text: &str, original: &str) -> Result<Vec<Statement>, Flaw> {
    let lines = spans(text)?.into_iter().map(|span| {
        let whole = text[span.start..span.end].trim_end();
        let line = whole.trim_start();
        let indentation = &whole[..whole.len() - line.len()];
        let base = span.start + indentation.len();
        let statements = grammar::statements(line, base, Language::Listing);
        let mut statements = statements.map_err(|e| hints::explain(line, base, &e))?;
        if !matches!(statements[0].head, Head::Else | Head::Elif(_) | Head::Until(_))
            && indentation.contains(BLANKED)
        {
            statements.splice(..0, numbers::label(original, span.start));
        }
        Ok(Line { indentation, statements, has_colon: line.ends_with(':') })
    });
    let lines = lines.collect::<Result<Vec<_>, Flaw>>()?;

    // Editors differ on a tab's width, and a line's number may or may not have pushed the line
    // to the right. Any reading will do, unless two give different programs.
    let widths = [(8, 1), (4, 1), (2, 1), (8, 0)];
    let trees = widths.map(|(tab, digit)| tree(&lines, tab, digit));
    let mut sound = trees.iter().flatten();
    match sound.next() {
        None => trees[0].clone(),
        Some(first) if sound.all(|other| other == first) => Ok(first.clone()),
        Some(_) => {
            let tabbed = lines.iter().find(|line| line.indentation.contains('\t'));
            let (line, what, help) = match tabbed {
                Some(line) => (line, "a tab", "indent with tabs alone, or with spaces alone"),
                None => (&lines[0], "its line numbers", "remove the numbers"),
            };
            let message = format!("what this file means depends on the width of {what}");
            flaw(line.statements[0].span, message, help)
        }
    }
}

/// Blanks the comments out, so that everything else keeps its offset.
pub(super) fn without_comments(text: &str) -> String {
    let lines = text.split('\n').map(|line| {
        let end = if line.trim_start().starts_with("//") { Some(0) } else { line.find('#') };
        let code = &line[..end.unwrap_or(line.len())];
        code.to_owned() + &" ".repeat(line.len() - code.len())
    });
    lines.collect::<Vec<_>>().join("\n")
}

/// The lines that are not blank. One goes on while a bracket is open, and after `and` or `or`.
fn spans(text: &str) -> Result<Vec<Span>, Flaw> {
    let (mut spans, mut open) = (Vec::new(), Vec::<(char, Span)>::new());
    let (mut start, mut length) = (0, 0);
    for (offset, letter) in text.char_indices().chain([(text.len(), '\n')]) {
        let here = Span { start: offset, end: offset + letter.len_utf8() };
        length += usize::from(!letter.is_whitespace());
        match letter {
            _ if length > LONGEST_LINE && open.is_empty() => {
                let message = format!("a line may have {LONGEST_LINE} characters at most");
                return flaw(here, message, "split it, and keep its parts in locals");
            }
            '(' | '[' if open.len() == DEEPEST => {
                let message = format!("brackets may be nested {DEEPEST} deep at most");
                return flaw(here, message, "keep the inner part in a local");
            }
            '(' => open.push((')', here)),
            '[' => open.push((']', here)),
            ')' | ']' => match open.pop() {
                Some((closer, _)) if closer == letter => {}
                Some(unclosed) => return never_closed(unclosed),
                None => return flaw(here, format!("`{letter}` closes nothing"), "remove it"),
            },
            '\n' if length == 0 => start = offset + 1,
            '\n' if open.is_empty() => {
                let last = text[start..offset].split_whitespace().next_back().unwrap_or_default();
                if offset == text.len() || !["and", "or", "implies", "&&", "||"].contains(&last) {
                    spans.push(Span { start, end: offset });
                    (start, length) = (offset + 1, 0);
                }
            }
            _ => {}
        }
    }
    open.pop().map_or(Ok(spans), never_closed)
}

fn never_closed<T>((closer, opener): (char, Span)) -> Result<T, Flaw> {
    flaw(opener, "this bracket is never closed", format!("add the missing `{closer}`"))
}

fn tree(lines: &[Line<'_>], tab: usize, digit: usize) -> Result<Vec<Statement>, Flaw> {
    let widen = |width, letter| match letter {
        '\t' => (width / tab + 1) * tab,
        BLANKED => width + digit,
        _ => width + 1,
    };
    let widths = lines.iter().map(|line| (line.indentation.chars().fold(0, widen), line));
    let mut lines = widths.peekable();
    let top = block(&mut lines, 0)?;
    lines.next().map_or(Ok(top), |(_, line)| misaligned(line))
}

fn misaligned<T>(line: &Line<'_>) -> Result<T, Flaw> {
    let help =
        "line it up with the rest of its block; only a line that ends in `:` opens a new one";
    flaw(line.statements[0].span, "this line's indentation matches no open block", help)
}

/// Takes the lines that are indented as far as the next, each with its own block.
fn block<'a>(
    lines: &mut Peekable<impl Iterator<Item = (usize, &'a Line<'a>)>>,
    depth: usize,
) -> Result<Vec<Statement>, Flaw> {
    let mut statements = Vec::new();
    let width = lines.peek().map_or(0, |&(width, _)| width);
    while let Some((own, line)) = lines.next_if(|&(own, _)| own >= width) {
        if own > width {
            return misaligned(line);
        }
        statements.extend(line.statements.iter().cloned());
        let (last, depth) = innermost(&mut statements, depth);
        if depth > DEEPEST {
            let message = format!("blocks may be nested {DEEPEST} deep at most");
            return flaw(last.span, message, "join conditions with `and`, or leave with `goto`");
        }
        let may_have_body = last.head.needs_body() || matches!(last.head, Head::Label(_));
        if may_have_body && lines.peek().is_some_and(|&(next, _)| next > width) {
            last.body = block(lines, depth + 1)?;
        } else if last.head.needs_body() && !line.has_colon {
            let help = "add `:` and an indented block, or `: pass` to do nothing";
            return flaw(Span { start: last.span.end, ..last.span }, "expected `:`", help);
        } else if last.head.needs_body() {
            let help = "indent its block under it, or write `pass` after the colon";
            return flaw(last.span, "nothing follows this colon", help);
        }
    }
    Ok(statements)
}

/// The statement with which a line ends, and how deep that is.
fn innermost(statements: &mut [Statement], depth: usize) -> (&mut Statement, usize) {
    let last = statements.last_mut().expect("a line has a statement");
    if last.body.is_empty() { (last, depth) } else { innermost(&mut last.body, depth + 1) }
}
