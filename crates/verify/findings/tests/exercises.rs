//! Exercises as a course sets them, in the styles of several books. Each `expect:` line of one is a
//! part of what `locks check` must print.

use std::fs;
use std::path::Path;

use locks_findings::{Request, Subject};
use locks_listing::Listing;

fn findings(text: &str) -> anyhow::Result<String> {
    let subject = Subject::Listing("exercise".to_owned(), Listing::parse("exercise", text)?);
    Ok(Request::default().check(&subject)?.text())
}

fn words(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn every_exercise_gets_its_verdict() {
    let mut wrong = String::new();
    for file in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/exercises")).unwrap()
    {
        let path = file.unwrap().path();
        let text = fs::read_to_string(&path).unwrap();
        let expected: Vec<_> =
            text.lines().filter_map(|line| Some(line.split_once(" expect: ")?.1)).collect();
        assert!(!expected.is_empty(), "{} expects nothing", path.display());
        let found = findings(&text).unwrap_or_else(|mistake| mistake.to_string());
        if let Some(lacking) = expected.iter().find(|part| !words(&found).contains(*part)) {
            wrong += &format!("{} lacks `{lacking}`:\n{found}\n", path.display());
        }
    }
    assert!(wrong.is_empty(), "{wrong}");
}
