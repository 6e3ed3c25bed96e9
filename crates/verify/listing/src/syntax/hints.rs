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
const TYPES: &[&str] = &["var", "volatile", "let", "byte", "long", "unsigned"];
pub(super) const MONITOR: &str = "declare `mutex m`, and put `lock(m)` and `unlock(m)` round each \
    procedure; wait with `wait(c, m)`, and with `while` for `if`, as the signaller goes on first";

pub(super) fn first_word(text: &str) -> &str {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default()
}

/// The word that `text` starts with, or else its first character.
pub(super) fn first_token(text: &str) -> &str {
    &text[..first_word(text).len().max(text.ceil_char_boundary(1))]
}

pub(super) fn quoted(token: &str) -> String {
    format!("`{}`", token.replace(char::is_control, "\u{fffd}"))
}

/// The flaw of `line`, which starts at `base`.
pub(super) fn explain(line: &str, base: usize, error: &ParseError<LineCol>) -> Flaw {
    let (before, after) = line.split_at(error.location.offset);
    let rest = after.trim_start();
    let opening = first_word(line);
    let token = first_token(rest);
    let start =
        base + if rest.is_empty() { before.trim_end().len() } else { line.len() - rest.len() };
    let span = Span { start, end: start + token.len() };

    let is_alone = before.trim() == opening || rest.is_empty() && line.ends_with(')');
    let statements = KEYWORDS.iter().copied().chain([
        "claims",
        "fastpath",
        "const",
        "process",
        "procedure",
        "semaphore",
    ]);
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
    let found = if token.is_empty() { "the end of the line".to_owned() } else { quoted(token) };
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
        "monitor" => MONITOR,
        _ if line.contains("++") || line.ends_with("--") => {
            "count on a line of its own; to read and add in one step, write `fetch_add(x, 1)`"
        }
        _ if at(&["≪", "<<"]) => "to break ties by id, write `(number[i], i) < (number[j], j)`",
        "while" if at(&[";", "{}", "{ }"]) => EMPTY_LOOP,
        "shared" if at(&[".."]) => "write the size, `a[n]`, or both ends, `a[1 to n]`",
        _ if at(&["{", "}"]) || ["then", "do", "begin"].contains(&word) => BLOCKS,
        "end" | "fi" | "od" | "endif" | "done" => "remove it: a block ends with its indentation",
        "do" => "write `repeat:`, an indented block, and then `until CONDITION`",
        "void" | "def" | "procedure" | "function" => "write `procedure NAME(a, b):`, without types",
        "process" | "thread" => "write `process NAME:`, or `process NAME[3]:` for three alike",
        "loop" => "write `loop forever:`",
        "await" if at(&[":"]) => "remove the colon: `await CONDITION` has no block",
        "else" if !rest.is_empty() && word != "if" => "write `else:`, or `elif CONDITION:`",
        "critical" | "remainder" | "noncritical" | "non" => {
            "write `critical section` or `non-critical section`, alone on its line"
        }
        _ if at(&["&", "|"]) => "write `and` or `or`",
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
        "semaphore" | "mutex" | "condition" => {
            "write `semaphore s = 1`, `mutex m` or `condition c`"
        }
        "processes" => "write `processes 2`",
        _ if rest.is_empty() && before == opening => {
            "a statement is such as `x = 1`, or a call: `name()`"
        }
        _ if rest.is_empty() => "finish the line; inside brackets it may go on in the next",
        _ => "`locks show peterson` prints a listing to compare with",
    }
}
