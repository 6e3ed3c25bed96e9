//! How the text of a listing becomes a tree. Besides its own language, a listing can be in C or in
//! Pascal as textbooks print them.

mod arrange;
mod book;
mod grammar;
mod hints;
mod layout;
mod mentions;
mod numbers;
mod tree;
pub(crate) mod words;

pub(crate) use tree::*;

use crate::mistake::{Flaw, flaw};

// These bound the depth of every recursion over the tree.
const LONGEST_LINE: usize = 500;
const DEEPEST: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Language {
    Listing,
    /// With Java.
    C,
    /// With Algol.
    Pascal,
}

#[derive(Clone, Debug)]
pub(crate) struct Tree {
    /// Declarations, sections, processes and procedures.
    pub statements: Vec<Statement>,
    /// The text with its comments and line numbers blanked out, so that every offset is the same.
    pub code: String,
}

pub(crate) fn parse(text: &str) -> Result<Tree, Flaw> {
    let as_listing = |unnumbered: &str| {
        let code = layout::without_comments(unnumbered);
        Ok(Tree { statements: layout::parse(&code, text)?, code })
    };
    let Tree { statements, code } = as_listing(text).or_else(|_: Flaw| {
        if let Some(start) = text.find("\u{1b}[") {
            let help = "this was copied from a terminal; save it again without colours";
            return flaw(Span { start, end: start + 1 }, "this is a colour code", help);
        }
        let unnumbered = numbers::blanked(text);
        match language(&unnumbered) {
            Language::Listing => as_listing(&unnumbered),
            language => book::parse(&unnumbered, language),
        }
    })?;
    Ok(Tree { statements: arrange::arrange(statements)?, code })
}

/// What a text that is no sound listing was meant to be.
fn language(text: &str) -> Language {
    let code = layout::without_comments(text).to_lowercase();
    let lines = || code.lines().map(str::trim);
    let has_heading = |openings: &[&str]| {
        lines().any(|line| openings.contains(&hints::first_word(line)) && line.ends_with(':'))
    };
    let prose = book::clean(&code, Language::C).code;
    let has = |word| prose.split(|c: char| !c.is_alphanumeric() && c != '_').any(|it| it == word);
    let opens_block = |(at, _)| !prose[..at].trim_end().ends_with(['=', '←']);
    let ends_in = |last| prose.lines().filter(|line| line.trim_end().ends_with(last)).count();
    if has("parend") || has("coend") {
        Language::Pascal
    } else if has_heading(&["lock", "unlock", "procedure", "def"]) {
        Language::Listing
    } else if has("begin") && has("end") || lines().any(|it| it == "var" || it.starts_with("var "))
    {
        Language::Pascal
    } else if prose.match_indices('{').any(opens_block) || ends_in(';') > 2 * ends_in(':') {
        Language::C
    } else {
        Language::Listing
    }
}
