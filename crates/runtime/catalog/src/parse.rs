//! Reading a name, and explaining one that is wrong.

use core::fmt::{self, Write};

use crate::name::LONGEST;
use crate::{Flawed, Name};

/// A text that names no lock. It displays as one line that says why, and what would do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ParseError<'a> {
    input: &'a [u8],
}

/// What textbooks call some of the locks, and our names for those.
const ALIASES: &[(&str, &str)] = &[
    ("test-and-set", "tas"),
    ("test-and-test-and-set", "ttas"),
    ("tatas", "ttas"),
    ("bounded-test-and-set", "tas-bounded"),
    ("test-and-set-bounded", "tas-bounded"),
    ("peterson-2", "peterson"),
    ("peterson-n", "filter"),
    ("lamport-bakery", "bakery"),
    ("burns", "one-bit"),
    ("burns-lynch", "one-bit"),
    ("burns-lamport", "one-bit"),
    ("rmw-queue", "ticket"),
    ("array", "anderson"),
    ("alock", "anderson"),
    ("craig-landin-hagersten", "clh"),
    ("mellor-crummey-scott", "mcs"),
    ("rabin", "lottery"),
];

impl Name {
    /// The lock that `text` names. Case, spaces around each part and `_` for `-` make no
    /// difference, and an empty text means [`Name::DEFAULT`]. Textbook names such as `test-and-set`
    /// and `peterson-n` are taken too.
    pub fn parse(text: &str) -> Result<Name, ParseError<'_>> {
        let (layers, last) = text.split_at(text.rfind(':').map_or(0, |colon| colon + 1));
        let alias = ALIASES.iter().find(|(alias, _)| spells(last, alias));
        let typed = normalized(layers).chain(normalized(alias.map_or(last, |&(_, ours)| ours)));
        let named = || Name::all().find(|name| typed.clone().eq(name.as_str().bytes()));
        let name = if text.trim().is_empty() { Some(Name::DEFAULT) } else { named() };
        name.ok_or(ParseError { input: text.as_bytes() })
    }

    /// [`parse`](Self::parse), for bytes from C or from the environment.
    pub fn parse_bytes(input: &[u8]) -> Result<Name, ParseError<'_>> {
        str::from_utf8(input).map_err(|_| ParseError { input }).and_then(Name::parse)
    }
}

/// The bytes of `text` as a canonical name would have them.
fn normalized(text: &str) -> impl Iterator<Item = u8> + Clone {
    let parts = text.split(':').flat_map(|part| [":", part.trim()]).skip(1);
    parts.flat_map(str::bytes).map(|b| if b == b'_' { b'-' } else { b.to_ascii_lowercase() })
}

pub(crate) fn spells(text: &str, canonical: &str) -> bool {
    normalized(text).eq(canonical.bytes())
}

/// The fewest insertions, deletions and changes that turn `typed` into a name or its tail.
fn distance(typed: impl Iterator<Item = u8>, name: &str) -> usize {
    let mut row: [usize; LONGEST] = core::array::from_fn(|column| column);
    for byte in typed.take(2 * LONGEST) {
        let mut diagonal = row[0];
        row[0] += 1;
        for (column, wanted) in name.bytes().enumerate() {
            let changed = diagonal + usize::from(byte != wanted);
            diagonal = row[column + 1];
            row[column + 1] = changed.min(diagonal + 1).min(row[column] + 1);
        }
    }
    row[name.len()]
}

impl ParseError<'_> {
    /// The wrong algorithm that the text names, if it names one.
    pub fn flawed(&self) -> Option<Flawed> {
        Flawed::parse(self.text())
    }

    /// The name that was probably meant, if any is close.
    pub fn suggestion(&self) -> Option<Name> {
        let prefix = self.prefix();
        let typed = normalized(self.text()).skip(prefix.len());
        let length = typed.clone().count();
        let scored = Name::all().filter_map(|name| {
            let tail = name.as_str().strip_prefix(prefix)?;
            let abbreviated = length >= 3 && typed.clone().eq(tail.bytes().take(length));
            Some((if abbreviated { 1 } else { distance(typed.clone(), tail) }, name))
        });
        let (distance, name) = scored.min_by_key(|&(distance, _)| distance)?;
        (distance < length && distance <= (length / 4).max(2)).then_some(name)
    }

    /// The input, up to its first byte that is not UTF-8.
    fn text(&self) -> &str {
        self.input.utf8_chunks().next().map_or("", |chunk| chunk.valid())
    }

    /// The compositions with which the text rightly starts, such as `fast:tournament:`.
    fn prefix(&self) -> &'static str {
        let shared = Name::all().filter_map(|name| {
            let (name, typed) = (name.as_str(), normalized(self.text()).chain([b':']));
            let common = name.bytes().zip(typed).take_while(|(a, b)| a == b).count();
            name.get(..=name.get(..common)?.rfind(':')?)
        });
        shared.max_by_key(|prefix| prefix.len()).unwrap_or_default()
    }

    /// Writes the input so that control characters and broken UTF-8 show.
    fn quote(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('`')?;
        for chunk in self.input.utf8_chunks() {
            write!(f, "{}{}", chunk.valid().escape_debug(), chunk.invalid().escape_ascii())?;
        }
        f.write_char('`')
    }
}

impl fmt::Display for ParseError<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(Flawed { name, flaw }) = self.flawed() {
            self.quote(f)?;
            return write!(
                f,
                " is wrong on purpose and never runs ({flaw}); see `locks check {name}`"
            );
        }
        if spells(self.text(), "splitter") {
            self.quote(f)?;
            return f.write_str(" is not a lock but a part of `fast:`; see `locks check splitter`");
        }
        f.write_str("unknown lock ")?;
        self.quote(f)?;
        if let Some(name) = self.suggestion() {
            write!(f, " (did you mean `{name}`?)")?;
        }
        let prefix = self.prefix();
        if prefix.is_empty() {
            return f.write_str("; `locks list` shows every name");
        }
        write!(f, "; `{prefix}` takes one of: ")?;
        write_list(f, Name::all().filter_map(|name| name.as_str().strip_prefix(prefix)))
    }
}

impl core::error::Error for ParseError<'_> {}

pub(crate) fn write_list<'a>(
    f: &mut fmt::Formatter<'_>,
    items: impl Iterator<Item = &'a str>,
) -> fmt::Result {
    items.flat_map(|item| [", ", item]).skip(1).try_for_each(|piece| f.write_str(piece))
}
