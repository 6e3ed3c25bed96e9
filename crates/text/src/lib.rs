//! Text for a terminal: columns, figures, quoting and escaping. It serves the `locks` command only,
//! and may change in any release.

#![cfg(unix)]

mod quote;

use std::borrow::Cow;

pub use quote::quote;

/// The most characters of a name that are shown.
pub const LONGEST_NAME: usize = 400;

/// A name, without its end if it is very long.
pub fn clipped(name: &str) -> Cow<'_, str> {
    name.char_indices()
        .nth(LONGEST_NAME)
        .map_or(name.into(), |(end, _)| format!("{}...", &name[..end]).into())
}

/// Escapes whatever a terminal would act on, or that would reorder the text around it.
pub fn printable(text: &str) -> String {
    let escape = |c: char| match c.is_control()
        || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    {
        true => c.escape_default().to_string(),
        false => c.into(),
    };
    text.chars().map(escape).collect()
}

/// [`printable`] text, as it must be written in HTML or SVG.
pub fn escape(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    entities.iter().fold(printable(text), |text, (plain, entity)| text.replace(*plain, entity))
}

/// Lays `rows` out in columns. `align` has `<` or `>` for each column.
pub fn table(align: &str, rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max()
    };
    let widths: Vec<_> = (0..align.len()).filter_map(width).collect();
    let mut text = String::new();
    for row in rows {
        let cells = row.iter().zip(&widths).zip(align.chars()).map(|((cell, &width), side)| {
            // A width in a format string cannot pass 65,535.
            let padding = " ".repeat(width - cell.chars().count());
            if side == '>' { padding + cell } else { format!("{cell}{padding}") }
        });
        text += cells.collect::<Vec<_>>().join("  ").trim_end();
        text.push('\n');
    }
    text
}

/// A row of a [`table`], from anything that is text.
pub fn row<const N: usize>(cells: [&str; N]) -> Vec<String> {
    cells.map(String::from).into()
}

/// Shows `value` with at least three significant digits.
pub fn figure(value: f64) -> String {
    let decimals = if value > 0.0 { 2.0 - value.log10().floor() } else { 0.0 };
    format!("{value:.*}", decimals.clamp(0.0, 9.0) as usize)
}
