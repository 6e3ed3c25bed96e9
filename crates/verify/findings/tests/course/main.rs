//! What a first course types, from its text to what `locks check` prints.

mod fuzz;
mod hints;
mod programs;

use std::fs;
use std::path::Path;

use locks_findings::{Request, Subject};
use locks_listing::Listing;

/// The names and the texts of the exercises, which are in the styles of several books.
fn exercises() -> Vec<(String, String)> {
    let files = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/exercises"));
    let read = |path: &Path| (path.display().to_string(), fs::read_to_string(path).unwrap());
    let mut all: Vec<_> = files.unwrap().map(|file| read(&file.unwrap().path())).collect();
    all.sort();
    all
}

/// The findings on a listing, or its mistake, with one space between words.
fn printed(text: &str) -> String {
    let check = || {
        let subject = Subject::Listing("exercise".to_owned(), Listing::parse("exercise", text)?);
        anyhow::Ok(Request::default().check(&subject)?.text())
    };
    let printed = check().unwrap_or_else(|mistake| mistake.to_string());
    printed.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Asserts of each listing that what is printed has a certain part.
#[track_caller]
fn expect<'a>(cases: impl IntoIterator<Item = (impl AsRef<str>, &'a str)>) {
    let wrong = cases.into_iter().filter_map(|(text, part)| {
        let (text, printed) = (text.as_ref(), printed(text.as_ref()));
        (!printed.contains(part)).then(|| format!("\n{text}\nlacks `{part}`:\n{printed}\n"))
    });
    let wrong: String = wrong.collect();
    assert!(wrong.is_empty(), "{wrong}");
}

fn expectations(text: &str) -> impl Iterator<Item = &str> {
    text.lines().filter_map(|line| Some(line.split_once(" expect: ")?.1))
}

#[test]
fn every_exercise_gets_its_verdict() {
    for (name, text) in exercises() {
        let (printed, expected) = (printed(&text), expectations(&text).collect::<Vec<_>>());
        assert!(!expected.is_empty(), "{name} expects nothing");
        for part in expected {
            assert!(printed.contains(part), "{name} lacks `{part}`:\n{printed}");
        }
    }
}

#[test]
fn line_numbers_and_ways_of_saving_change_nothing() {
    let forms: [fn(usize, &str) -> String; 6] = [
        |number, line| format!("{number:>6}\t{line}\n"),
        |number, line| format!("{number} {line}\n"),
        |number, line| format!("{number}:  {line}\r\n"),
        |number, line| format!("{:<5}{line}\n", format!("({number})")),
        |_, line| line.replace(' ', "\u{a0}") + "\n",
        |_, line| line.replace(" - ", " \u{2013} ") + " \r\n",
    ];
    let names =
        ["in-c.alg", "a-program-for-each.alg", "tanenbaum-peterson.c", "stallings-dekker.c"];
    let names = [&names[..], &["dijkstra-dekker.algol", "silberschatz-peterson.c"]].concat();
    for (_, text) in exercises().iter().filter(|it| names.iter().any(|name| it.0.ends_with(name))) {
        let retyped = forms.map(|form| {
            text.lines().zip(1..).map(|(line, number)| form(number, line)).collect::<String>()
        });
        expect(retyped.map(|text| (text, "It starves nobody.")));
    }
}
