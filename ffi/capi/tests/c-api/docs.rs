//! Every C and C++ example in the README and the docs is a whole program, which must succeed.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{launch, linked, root, run};

/// The language and the text of each fenced block.
fn blocks(page: &str) -> Vec<(&str, String)> {
    let mut lines = page.lines();
    let mut blocks = Vec::new();
    while let Some(language) = lines.find_map(|line| line.trim_start().strip_prefix("```")) {
        let body = lines.by_ref().take_while(|line| line.trim() != "```");
        blocks.push((language.trim(), body.flat_map(|line| [line, "\n"]).collect()));
    }
    blocks
}

/// Builds and runs the examples of `page`, and counts them. A `text` block right after one is what
/// it must print.
fn check(page: &Path) -> usize {
    let text = fs::read_to_string(page).unwrap();
    let blocks = blocks(&text);
    let mut count = 0;
    for (place, (language, example)) in blocks.iter().enumerate() {
        let extension = match *language {
            "c" => "c",
            "cpp" | "c++" => "cc",
            _ => continue,
        };
        count += 1;
        let name = format!("{}-example-{count}.{extension}", page.file_stem().unwrap().display());
        let source = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        fs::write(&source, example).unwrap();
        let program = linked(source).arg("-pedantic").arg("-O0");
        let outcome = run(&mut launch(&program)).expect_success();
        if let Some(("text", printed)) = blocks.get(place + 1) {
            assert_eq!(&outcome.stdout, printed, "{outcome}");
        }
    }
    count
}

#[test]
fn every_example_runs() {
    let docs = fs::read_dir(root("docs")).unwrap().map(|entry| entry.unwrap().path());
    let is_page =
        |path: &PathBuf| path.is_file() && path.extension().is_some_and(|end| end == "md");
    for page in docs.chain([root("README.md")]).filter(is_page) {
        let examples = check(&page);
        assert!(examples > 0 || page != root("docs/c.md"), "no example was found");
    }
}
