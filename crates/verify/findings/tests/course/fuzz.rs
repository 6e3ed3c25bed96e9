//! Damages listings in every language at random. `LOCKS_FUZZ_CASES` asks for more cases.

use locks_findings::{Format, Memory, Options, Registers, Request, Subject};
use locks_listing::{Listing, Mistake, Shipped};

#[rustfmt::skip]
const ODD: &[&str] = &[
    "\t", "\r", "\u{feff}", "é", "\u{1b}", "\u{b}", "999999999", "nil", "-", "/0", "atomic:", "init:",
    "\n", "\n  ", "{", "}", ";", "/*", "*/", "(*", "\"", "'", "#define ", "...", "…", "&", "*", " or ",
    "begin ", " end", "7 ", "p1: ", "n", "return ", "critical section", "coin()", "\u{a0}", "[]",
];

fn pieces(text: &str) -> Vec<&str> {
    text.split_inclusive(|c: char| !c.is_alphanumeric()).collect()
}

fn lines(text: &str) -> Vec<&str> {
    text.split_inclusive('\n').collect()
}

/// One of the `texts` with a few of its lines or tokens lost, moved or taken from another.
fn damaged(texts: &[&str], random: &mut fastrand::Rng) -> String {
    let [original, donor] = [(); 2].map(|()| *random.choice(texts).unwrap());
    let (mut parts, stock) = match random.u8(..4) {
        0 => (lines(original), lines(donor)),
        1 => (pieces(original), pieces(donor)),
        2 => (pieces(original), pieces(original)),
        _ => (pieces(original), ODD.to_vec()),
    };
    for _ in 0..random.u8(1..4) {
        let (here, there) = (random.usize(..parts.len()), random.usize(..parts.len()));
        match random.u8(..9) {
            0 | 1 => parts[here] = "",
            2 | 3 => parts.swap(here, there),
            4 | 5 => parts[here] = random.choice(&stock).unwrap(),
            6 | 7 => parts.insert(here, random.choice(&stock).unwrap()),
            _ => parts.truncate(here + 1),
        }
    }
    parts.concat()
}

/// All that the command could print or write for a listing.
fn everything(text: &str, options: Options) -> anyhow::Result<String> {
    let subject = Subject::Listing("mine".to_owned(), Listing::parse("mine", text)?);
    let request = Request { options, draws: true, ..Request::default() };
    let findings = request.check(&subject)?;
    request.page(&findings)?;
    Ok(findings.text() + &findings.draw(Format::Svg).unwrap_or_default())
}

#[test]
fn any_text_gets_a_verdict_or_a_mistake() {
    let cases = std::env::var("LOCKS_FUZZ_CASES").map_or(1500, |cases| cases.parse().unwrap());
    let exercises = crate::exercises();
    let shipped = Shipped::ALL.iter().map(|it| it.text);
    let texts: Vec<_> = shipped.chain(exercises.iter().map(|(_, text)| text.as_str())).collect();
    let (mut checked, mut refused) = (0, 0);
    for seed in 0..cases {
        let mut random = fastrand::Rng::with_seed(seed);
        let text = damaged(&texts, &mut random);
        let (memory, registers) = match random.u8(..4) {
            0 => (Memory::Tso, Registers::Atomic),
            1 => (Memory::Sc, Registers::Safe),
            _ => Default::default(),
        };
        let options = Options { memory, registers, max_states: Some(150), ..Options::default() };
        let outcome = std::panic::catch_unwind(|| everything(&text, options));
        let printed = match outcome.unwrap_or_else(|_| panic!("seed {seed}:\n{text}")) {
            Ok(printed) => {
                checked += 1;
                printed
            }
            Err(error) => {
                refused += 1;
                let mistake: Mistake = error.downcast().unwrap();
                assert!(
                    mistake.line <= text.split(['\n', '\r']).count() && !mistake.help.is_empty()
                );
                mistake.to_string()
            }
        };
        assert!(!printed.contains('\u{1b}'), "seed {seed}: {printed}");
    }
    assert!(checked > cases / 20 && refused > cases / 20, "{checked} checked, {refused} refused");
}
