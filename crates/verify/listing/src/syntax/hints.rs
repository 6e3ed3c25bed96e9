//! Explains a line that does not parse. Most such lines are in the habits of another language.

use peg::error::ParseError;
use peg::str::LineCol;

use super::Span;
use super::grammar::KEYWORDS;
use crate::mistake::{Flaw, nearest};

const BLOCKS: &str = "end the line with `:`, and indent the block under it";
const EMPTY_LOOP: &str = "a loop that only waits is `while CONDITION: pass`";
const QUANTIFIER: &str = "write `any(flag[j] for j in others)`, or `all(...)` in the same way";
const FOR: &str = "write `for j in 0..n:`, `for j in 1 to n - 1:` or `for j in others:`";
const DECLARE: &str = "declare it without a type, as in `shared flag[2] = false`";
const TYPES: &[&str] = &["int", "integer", "bool", "boolean", "bit", "var", "volatile", "let"];

fn first_word(text: &str) -> &str {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default()
}

/// The flaw of `line`, which starts at `base`.
pub(super) fn explain(line: &str, base: usize, error: &ParseError<LineCol>) -> Flaw {
    let (before, after) = line.split_at(error.location.offset);
    let rest = after.trim_start();
    let (word, opening) = (first_word(rest), first_word(line));
    let token = if word.is_empty() { &rest[..rest.ceil_char_boundary(1)] } else { word };
    let start =
        base + if rest.is_empty() { before.trim_end().len() } else { line.len() - rest.len() };
    let span = Span { start, end: start + token.len() };

    let is_alone = before.trim() == opening || rest.is_empty() && line.ends_with(')');
    let statements = KEYWORDS.iter().copied().chain(["tickets", "claims", "fastpath"]);
    if let Some(meant) = nearest(opening, statements).filter(|_| !KEYWORDS.contains(&opening))
        && (is_alone || line.ends_with(": pass"))
        && meant != opening
        && !TYPES.contains(&opening)
    {
        let help = match opening {
            "wait" => "write `await CONDITION`".to_owned(),
            _ => format!("did you mean `{meant}`?"),
        };
        let span = Span { start: base, end: base + opening.len() };
        return Flaw { span, message: format!("no statement starts with `{opening}`"), help };
    }

    let expected = error.expected.tokens().filter(|token| !token.is_empty());
    let mut expected: Vec<_> = expected
        .map(|token| token.replace('"', "`").replace("EOF", "the end of the line"))
        .collect();
    expected.retain(|token| token != "`=`" || !KEYWORDS.contains(&opening));
    let found = match token {
        "" => "the end of the line".to_owned(),
        _ => format!("`{}`", token.replace(char::is_control, "\u{fffd}")),
    };
    let message = match expected.is_empty() {
        true => format!("did not expect {found}"),
        false => format!("expected {}, found {found}", expected.join(" or ")),
    };
    Flaw { span, message, help: habit(line, before.trim_end(), rest).to_owned() }
}

/// What to write instead of `line`, which went wrong between `before` and `rest`.
fn habit(line: &str, before: &str, rest: &str) -> &'static str {
    let (word, opening) = (first_word(rest), first_word(line));
    let has =
        |words: &[&str]| line.split(|c: char| !c.is_alphanumeric()).any(|w| words.contains(&w));
    let at = |starts: &[&str]| starts.iter().any(|start| rest.starts_with(start));
    match opening {
        _ if at(&["//", "/*"]) => "a comment starts with `#`, and `/` divides whole numbers",
        _ if has(&["exists", "forall"]) || at(&["∃", "∀"]) => QUANTIFIER,
        _ if has(TYPES) => DECLARE,
        "for" => FOR,
        _ if line.contains("++") || line.ends_with("--") => "write `x += 1`, or `x -= 1`",
        "while" if at(&[";", "{}", "{ }"]) || line.ends_with("do skip") => EMPTY_LOOP,
        "while" if rest.is_empty() => "add `:` and an indented block, or `: pass` to only wait",
        "shared" if at(&["{"]) => "write one value for all elements, or a list: `[true, false]`",
        _ if at(&["{", "}"]) || ["then", "do", "begin"].contains(&word) => BLOCKS,
        "end" | "fi" | "od" | "endif" | "done" => "remove it: a block ends with its indentation",
        "do" => "write `repeat:`, an indented block, and then `until CONDITION`",
        "def" | "void" | "procedure" | "function" | "process" | "lock" | "unlock"
            if !line.contains('=') =>
        {
            "all processes run the same two sections, which start with `lock:` and `unlock:`"
        }
        "await" if at(&[":"]) => "remove the colon: `await CONDITION` has no block",
        "else" if !rest.is_empty() && word != "if" => "write `else:`, or `elif CONDITION:`",
        "if" | "elif" | "else" | "repeat" | "atomic" if rest.is_empty() => BLOCKS,
        "critical" | "cs" | "CS" | "remainder" | "noncritical" => {
            "leave it out: the critical section lies between `lock:` and `unlock:`"
        }
        _ if at(&["&", "|"]) => "write `and` or `or`; `swap(x, 1)` and its kin take a plain name",
        _ if at(&["=="]) && !KEYWORDS.contains(&opening) => "`==` compares; to assign, write `=`",
        _ if at(&["=<", "=>"]) => "write `<=` or `>=`, or `implies`",
        _ if at(&["<", ">", "==", "!="]) => "compare two values at a time: `a < b and b < c`",
        _ if at(&["."]) => "there are no fields or fractions: for `node.next`, write `next[node]`",
        _ if at(&["^"]) => "for the other of two processes, write `1 - me`",
        _ if word.len() > 9 && word.starts_with(|c: char| c.is_ascii_digit()) => {
            "a number has nine digits at most"
        }
        _ if KEYWORDS.contains(&word) && (before.is_empty() || before == opening) => {
            "that word is a keyword, so choose another name"
        }
        _ if KEYWORDS.contains(&word) => "put it on a line of its own, or after a `;`",
        "shared" | "local" => "write `shared NAME = VALUE`, or `shared NAME[SIZE] = VALUE`",
        "processes" => "write `processes 2`",
        _ if rest.is_empty() && before == opening => "a statement is such as `flag[me] = true`",
        _ if rest.is_empty() => "finish the line; inside brackets it may go on in the next",
        _ => "`locks show peterson` prints a listing to compare with",
    }
}
