//! What is wrong with a listing, and where.

use std::fmt;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use crate::syntax::Span;

/// A mistake, before it is placed in its text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Flaw {
    pub span: Span,
    pub message: String,
    pub help: String,
}

/// Gives up with a flaw.
pub(crate) fn flaw<T>(
    span: Span,
    message: impl Into<String>,
    help: impl Into<String>,
) -> Result<T, Flaw> {
    Err(Flaw { span, message: message.into(), help: help.into() })
}

/// The one of `names` that `typed` looks like a misspelling of.
pub(crate) fn nearest<'a>(
    typed: &str,
    names: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let close = names.into_iter().filter_map(|name| {
        let slips = strsim::osa_distance(&typed.to_lowercase(), &name.to_lowercase());
        // Any two short names are a slip apart.
        let allowed = match typed.chars().count().min(name.chars().count()) {
            0..3 => 0,
            3..6 => 1,
            _ => 2,
        };
        (slips <= allowed).then_some((slips, name))
    });
    close.min_by_key(|&(slips, _)| slips).map(|(_, name)| name)
}

/// The line and the column, from 1, of a place in `text`.
pub(crate) fn line_and_column(text: &str, offset: usize) -> (usize, usize) {
    let before = &text[..text.floor_char_boundary(offset)];
    let line = before.rsplit('\n').next().unwrap_or_default();
    (before.matches('\n').count() + 1, line.chars().count() + 1)
}

/// Why a listing cannot be checked. It displays as a compiler's error does, with the line quoted.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mistake {
    /// The line, from 1.
    pub line: usize,
    /// The column, in characters from 1.
    pub column: usize,
    /// What is wrong.
    pub message: String,
    /// What to write instead.
    pub help: String,
    rendered: String,
}

impl Flaw {
    pub fn placed(self, origin: &str, text: &str) -> Mistake {
        let Flaw { span, message, help } = self;
        let (line, column) = line_and_column(text, span.start);
        let span = text.floor_char_boundary(span.start)..text.ceil_char_boundary(span.end);
        let quote =
            Snippet::source(text).path(origin).annotation(AnnotationKind::Primary.span(span));
        let report =
            Level::ERROR.primary_title(&message).element(quote).element(Level::HELP.message(&help));
        let rendered = Renderer::plain().render(&[report]);
        Mistake { line, column, message, help, rendered }
    }
}

impl fmt::Display for Mistake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.rendered)
    }
}

impl std::error::Error for Mistake {}
