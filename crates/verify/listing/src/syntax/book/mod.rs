//! Listings in the languages of textbooks, whose blocks are in braces or between `begin` and `end`.
//! Their expressions are those of [`grammar`].

mod c;
mod c_declarations;
mod comments;
mod pascal;

pub(super) use comments::clean;
use peg::error::ParseError;
use peg::str::LineCol;

use super::hints::{MONITOR, first_token, first_word, quoted};
use super::{
    DEEPEST, Expression, Head, LONGEST_LINE, Language, Name, Span, Statement, Term, Tree, grammar,
    words,
};
use crate::mistake::{Flaw, flaw};

type Result<T = ()> = std::result::Result<T, Flaw>;
type Block = Vec<Statement>;
/// What a rule of the grammar gives, and how much of the text it took.
type Parsed<T> = std::result::Result<(T, usize), ParseError<LineCol>>;

/// Calls that only print or pass time, by their plain names.
const IDLE: &[&str] = &[
    "printf",
    "fprintf",
    "puts",
    "print",
    "println",
    "writeln",
    "fflush",
    "usleep",
    "yield",
    "schedyield",
    "pthreadyield",
    "noop",
    "nop",
    "donothing",
    "skip",
    "nothing",
    "null",
];

pub(super) fn parse(text: &str, language: Language) -> Result<Tree> {
    let comments::Cleaned { code, markers } = clean(text, language);
    must_be_small(&code)?;
    let mut reader = Reader {
        text: &code,
        at: 0,
        language,
        markers,
        depth: 0,
        types: c_declarations::Types::default(),
    };
    let statements =
        if language == Language::C { reader.c_listing() } else { reader.pascal_listing() }?;
    Ok(Tree { statements, code })
}

fn is_space(letter: char) -> bool {
    letter.is_whitespace() && letter != '\n'
}

/// Bounds the depth of the expressions.
fn must_be_small(code: &str) -> Result {
    let (mut depth, mut length) = (0_usize, 0);
    for (start, letter) in code.char_indices().filter(|(_, letter)| !letter.is_whitespace()) {
        let here = Span { start, end: start + letter.len_utf8() };
        length = if [';', '{', '}', '#'].contains(&letter) { 0 } else { length + 1 };
        depth = (depth + usize::from("([".contains(letter)))
            .saturating_sub(")]".contains(letter).into());
        if length > LONGEST_LINE {
            let message = format!("a statement may have {LONGEST_LINE} characters at most");
            return flaw(here, message, "end each statement with `;`");
        } else if depth > DEEPEST {
            let message = format!("brackets may be nested {DEEPEST} deep at most");
            return flaw(here, message, "keep the inner part in a local");
        }
    }
    Ok(())
}

struct Reader<'a> {
    text: &'a str,
    at: usize,
    language: Language,
    /// The comments that stand for a critical or a non-critical section, the last first.
    markers: Vec<Statement>,
    depth: usize,
    types: c_declarations::Types,
}

impl<'a> Reader<'a> {
    fn rest(&self) -> &'a str {
        self.text[self.at..].trim_start()
    }

    /// Where the next token is.
    fn here(&self) -> Span {
        let start = self.text.len() - self.rest().len();
        Span { start, end: start + first_token(self.rest()).len() }
    }

    /// From a token that has been taken up to the last.
    fn since(&self, first: Span) -> Span {
        Span { start: first.start, end: self.at.max(first.start) }
    }

    fn word(&self) -> &'a str {
        first_word(self.rest())
    }

    fn sees(&self, token: &str) -> bool {
        match first_word(token) {
            "" => self.rest().starts_with(token),
            _ if self.language == Language::Pascal => self.word().eq_ignore_ascii_case(token),
            _ => self.word() == token,
        }
    }

    fn sees_any(&self, tokens: &[&str]) -> bool {
        tokens.iter().any(|token| self.sees(token))
    }

    fn skip(&mut self, bytes: usize) {
        self.at = self.here().start + bytes;
    }

    fn eat(&mut self, token: &str) -> bool {
        let is_next = self.sees(token);
        if is_next {
            self.skip(token.len());
        }
        is_next
    }

    fn eat_any(&mut self, tokens: &[&str]) -> bool {
        tokens.iter().any(|token| self.eat(token))
    }

    fn expect(&mut self, token: &str) -> Result {
        if self.eat(token) {
            return Ok(());
        }
        // An expression ends early at an operator whose right side has the mistake.
        let at = self.at;
        if !self.sees_any(&["++", "--"])
            && self.eat_any(&["&&", "||", "==", "!=", "+", "-", "*", "%"])
        {
            self.expression()?;
            self.at = at;
        }
        self.unexpected(&quoted(token))
    }

    /// What `look` finds, after which the reader is where it was.
    fn peek<T>(&mut self, look: impl FnOnce(&mut Self) -> T) -> T {
        let at = self.at;
        let found = look(self);
        self.at = at;
        found
    }

    fn sees_name(&self) -> bool {
        self.word().starts_with(|c: char| !c.is_ascii_digit()) && self.language.is_free(self.word())
    }

    fn name(&mut self) -> Result<Name> {
        if !self.sees_name() {
            return self.unexpected("a name");
        }
        let name = Name::new(self.word(), self.here());
        self.skip(name.text.len());
        Ok(name)
    }

    /// One or more, with commas between them.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut all = vec![item(self)?];
        while self.eat(",") {
            all.push(item(self)?);
        }
        Ok(all)
    }

    fn by<T>(&mut self, rule: fn(&str, usize, Language) -> Parsed<T>, end: usize) -> Result<T> {
        match rule(&self.text[self.at..end], self.at, self.language) {
            Ok((found, length)) => {
                self.at += length;
                Ok(found)
            }
            Err(error) => {
                self.at += error.location.offset;
                let expected = error.expected.tokens().find(|token| !token.is_empty());
                self.unexpected(&expected.unwrap_or("a value").replace('"', "`"))
            }
        }
    }

    fn expression(&mut self) -> Result<Expression> {
        self.by(grammar::value, self.text.len())
    }

    fn end_of_line(&self) -> usize {
        self.text[self.at..].find('\n').map_or(self.text.len(), |length| self.at + length)
    }

    /// A line such as `claims starvation-free`, if one comes next.
    fn remark(&mut self) -> Result<Option<Statement>> {
        let span = self.here();
        if !self.sees_any(&["claims", "invariant", "finally", "processes"]) {
            return Ok(None);
        }
        self.skip(0);
        let end = if self.sees_any(&["claims", "processes"]) {
            self.end_of_line()
        } else {
            self.text.len()
        };
        Ok(Some(self.by(grammar::margin, end)?.at(span)))
    }

    /// The sections that comments have marked since the last statement.
    fn marked(&mut self) -> Block {
        let (from, to) = (self.at, self.here().start);
        let passed = std::iter::from_fn(|| self.markers.pop_if(|marker| marker.span.start < to));
        passed.filter(|marker| marker.span.start >= from).collect()
    }

    /// Bare words or dots that stand for some code, or a call that does nothing, if that comes next.
    fn placeholder(&mut self) -> Option<Statement> {
        let first = self.here();
        let bracketed = self.rest().strip_prefix('<').and_then(|inside| inside.split_once('>'));
        let Some((section, words)) = bracketed.and_then(|(it, _)| Some((words::section(it)?, it)))
        else {
            return self.bare_placeholder();
        };
        self.skip(words.len() + 2);
        Some(section.at(self.since(first)))
    }

    fn bare_placeholder(&mut self) -> Option<Statement> {
        let (first, rest) = (self.here(), self.rest());
        let dots =
            rest.len() - rest.trim_start_matches(|c| ['.', '…'].contains(&c) || is_space(c)).len();
        let phrase = rest
            .split(|c: char| !c.is_alphanumeric() && !is_space(c) && !"-_".contains(c))
            .next()?;
        let words = phrase
            .split_inclusive(is_space)
            .take_while(|it| self.language.is_free(it.trim()) && it.trim() != "forever");
        let phrase = phrase[..words.map(str::len).sum()].trim_end();
        let after = rest[phrase.len()..].trim_start();
        let callee = rest.split(|c: char| !c.is_alphanumeric() && !"._".contains(c)).next()?;
        let is_idle = |name: &str| IDLE.contains(&words::plain(name).as_str());
        let arguments = rest[callee.len()..].trim_start();
        let is_delay = callee.rsplit('.').next() == Some("sleep")
            && arguments.trim_start_matches('(').starts_with(|c: char| c.is_ascii_digit());
        let counts = ["++", "--"]
            .iter()
            .any(|it| arguments.split(';').next().is_some_and(|all| all.contains(it)));
        let (head, length) = if rest.starts_with(['.', '…']) && dots > 2 {
            (Head::Pass, dots)
        } else if arguments.starts_with('(')
            && (is_idle(callee.rsplit('.').next()?) || is_delay)
            && !counts
        {
            let mut depth = 0;
            let closes = |letter| {
                depth += i32::from(letter == '(') - i32::from(letter == ')');
                depth == 0
            };
            (Head::Pass, rest.len() - arguments.len() + arguments.find(closes)? + 1)
        } else if after.starts_with(['(', '[', '=', ':', '.', '+', '*', ',', '>'])
            || phrase.ends_with('-')
        {
            return None;
        } else if is_idle(phrase) {
            (Head::Pass, phrase.len())
        } else {
            let span = Span { end: first.start + phrase.len(), ..first };
            (words::phrase(Name::new(phrase, span))?, phrase.len())
        };
        self.skip(length);
        Some(head.at(self.since(first)))
    }

    /// The statement that an expression is by itself.
    fn call(&self, Expression { term, span }: Expression) -> Result<Statement> {
        match term {
            // Here it exchanges two variables.
            Term::Call(name, mut arguments) if name.text == "swap" && arguments.len() == 2 => {
                if let Some(place) = arguments[0].place().cloned() {
                    arguments[0].term = Term::Reference(place);
                }
                Ok(Head::Call(name, arguments).at(span))
            }
            Term::Call(name, arguments) => Ok(Head::Call(name, arguments).at(span)),
            Term::Place(place) if self.language == Language::Pascal && place.indices.is_empty() => {
                Ok(Head::Call(place.name, Vec::new()).at(span))
            }
            Term::Place(_) => self.unexpected("`=`"),
            _ => {
                let becomes = if self.language == Language::C { "=" } else { ":=" };
                flaw(
                    span,
                    "this is a value, and no statement",
                    format!("to assign, write `{becomes}`"),
                )
            }
        }
    }

    /// Reads something that can hold more of its kind.
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        // A block, and the statement whose body it is, are one level to the writer.
        if self.depth == 2 * DEEPEST {
            let message = format!("blocks may be nested {DEEPEST} deep at most");
            return flaw(self.here(), message, "move the inner part to a procedure");
        }
        self.depth += 1;
        let read = read(self);
        self.depth -= 1;
        read
    }

    fn unexpected<T>(&self, expected: &str) -> Result<T> {
        let (token, before) = (first_token(self.rest()), self.text[..self.at].trim_end());
        let found = if token.is_empty() { "the end of the file".to_owned() } else { quoted(token) };
        let is_late = self.text[before.len()..self.here().start].contains('\n') || token.is_empty();
        let help = match token {
            _ if self.sees_any(&["++", "--"]) || before.ends_with('+') && token == "+" => {
                "count in a statement of its own; to read and add in one step, call `fetch_add(&x, 1)`"
            }
            "=" if self.language == Language::C => {
                "`==` compares; assign in a statement of its own"
            }
            "]" if before.ends_with('[') => {
                "name a whole array without brackets; `max(array)` is built in"
            }
            "^" => "for the other of two processes, write `1 - i`",
            "&" | "|" => "write `&&` or `||`; there are no operations on bits",
            "." => {
                "there are no fields: keep each in an array by process, as `next[i]` for `node.next`"
            }
            "<" | ">" => "compare two values at a time; there are no shifts, and no templates",
            "monitor" | "synchronized" => MONITOR,
            "new" => "only an array or an atomic variable can be made, and only for a field",
            _ if expected == "`;`" && is_late => {
                let end = Span { start: before.len(), end: before.len() };
                return flaw(end, "expected `;`", "end the statement with `;`");
            }
            "" => "a block or a bracket is not closed",
            _ => "the manual's page on listings says how much of this language is taken",
        };
        flaw(self.here(), format!("expected {expected}, found {found}"), help)
    }
}
