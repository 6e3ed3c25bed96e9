//! The wording that the text, the page and `locks top` share.

mod entries;
mod figures;
mod notes;
mod order;

pub(crate) use locks_process::{file_name, offset_in};
pub(crate) use locks_text::clipped;

pub(crate) use self::figures::plural;
pub use self::figures::{count, counted, percent, time};

/// Text from a program or a file, made fit for a message.
pub fn shown(text: &str) -> String {
    locks_text::printable(&clipped(text))
}

/// Words joined as in a sentence: "a, b and c".
pub(crate) fn listed(words: impl IntoIterator<Item = String>) -> String {
    let mut words: Vec<_> = words.into_iter().collect();
    match words.pop() {
        Some(last) if !words.is_empty() => format!("{} and {last}", words.join(", ")),
        last => last.unwrap_or_default(),
    }
}
