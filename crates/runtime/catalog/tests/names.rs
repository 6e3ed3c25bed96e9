//! Names, their errors, and their agreement with the types behind them.

use std::any::type_name;
use std::collections::HashSet;

use locks_blocking::Park;
use locks_catalog::{Fairness, Family, Flawed, Growth, Name, Primitives, Progress, Visitor};
use locks_primitives::{Ids, Lock};

fn name(text: &str) -> Name {
    Name::parse(text).unwrap()
}

fn error(text: &str) -> String {
    Name::parse(text).unwrap_err().to_string()
}

#[test]
fn every_name_survives_its_spellings_and_its_id() {
    for name in Name::all() {
        let sloppy = format!(" {}\r\n", name.as_str().to_uppercase().replace('-', "_"));
        assert_eq!(Name::parse(&sloppy), Ok(name));
        assert_eq!(Name::parse(&name.as_str().replace(':', " : ")), Ok(name));
        assert_eq!(Name::parse_bytes(name.as_c_str().to_bytes()), Ok(name));
        assert_eq!(Name::from_id(name.id()), Some(name));
    }
    let spellings: HashSet<_> = Name::all().map(Name::as_str).collect();
    assert_eq!(spellings.len(), (0..=u16::MAX).filter_map(Name::from_id).count());
}

#[test]
fn textbook_names_lead_to_the_right_lock() {
    for (textbook, ours) in [
        ("test-and-set", "tas"),
        ("Test_And_Test_And_Set", "ttas"),
        ("peterson-n", "filter"),
        ("burns", "one-bit"),
        ("fast: peterson-n", "fast:filter"),
        ("barging:lamport-bakery", "barging:bakery"),
    ] {
        assert_eq!(name(textbook).as_str(), ours);
    }
    assert!(Name::parse("tournament:peterson-n").is_err());
}

#[test]
fn empty_means_adaptive() {
    assert_eq!([name(""), name(" \t"), Name::DEFAULT], [name("adaptive"); 3]);
    assert_eq!(Name::all().next(), Some(Name::DEFAULT));
}

#[test]
fn stored_ids_keep_their_meaning() {
    let entries = "adaptive futex-mutex semaphore peterson dekker want-asymmetric want-priority \
        yang-anderson filter bakery one-bit tas ttas tas-bounded ticket anderson graunke-thakkar \
        clh mcs burns-executive lottery cna hemlock reciprocating malthusian";
    for (id, text) in (0..).step_by(8).zip(entries.split(' ')) {
        assert_eq!(name(text).id(), id, "{text}");
    }
    let composed = ["tournament:peterson", "fast:bakery", "barging:mcs"];
    assert_eq!(composed.map(|text| name(text).id()), [25, 74, 148]);
}

#[test]
fn a_misfit_is_told_what_fits() {
    assert_eq!(
        error("tournament:mcs"),
        "unknown lock `tournament:mcs`; `tournament:` takes one of: \
         peterson, dekker, want-asymmetric, want-priority, yang-anderson"
    );
    assert!(error("fast:peterson").contains("`fast:` takes one of: filter, bakery, one-bit, tour"));
    assert!(error("fast:tournament:tas").contains("`fast:tournament:` takes one of: peterson"));
    for text in ["barging", "barging:", "barging:barging:mcs", "barging:tas"] {
        assert!(error(text).contains("`barging:` takes one of: "), "{}", error(text));
    }
}

#[test]
fn a_typo_gets_the_nearest_name() {
    let suggestion = |text| Name::parse(text).unwrap_err().suggestion().map(Name::as_str);
    assert_eq!(suggestion("mcss"), Some("mcs"));
    assert_eq!(suggestion("adaptvie"), Some("adaptive"));
    assert_eq!(suggestion("futex"), Some("futex-mutex"));
    assert_eq!(suggestion("tournament-peterson"), Some("tournament:peterson"));
    assert_eq!(suggestion("fast:turnament:deker"), Some("fast:tournament:dekker"));
    assert_eq!(suggestion("no-such-thing"), None);
    assert_eq!(suggestion("barging:fast:tournament:mcs"), None);
    assert!(error("Tiket").starts_with("unknown lock `Tiket` (did you mean `ticket`?)"));
}

#[test]
fn what_can_only_be_checked_points_to_the_checker() {
    for text in Flawed::ALL.iter().map(|flawed| flawed.name).chain(["splitter"]) {
        assert!(error(&text.to_uppercase()).ends_with(&format!("`locks check {text}`")));
    }
}

#[test]
fn any_bytes_get_a_name_or_a_one_line_error() {
    let long = [b'x'; 300];
    let pieces: [&[u8]; 10] =
        [b"", b":", b"fast", b"tournament:", b"mcs", b"\n", b"\0", b"\xff", "é".as_bytes(), &long];
    for choice in 0..1000 {
        let input = [choice / 100, choice / 10 % 10, choice % 10].map(|i| pieces[i]).concat();
        match Name::parse_bytes(&input) {
            Ok(name) => assert!(["adaptive", "mcs"].contains(&name.as_str())),
            Err(error) => assert!(!error.to_string().contains(char::is_control), "{input:?}"),
        }
    }
    assert!(Name::parse_bytes(b"mcs\xff").unwrap_err().to_string().contains("`mcs\\xff`"));
}

/// A type's name, whether it needs ids, and its largest n.
struct Facts;

impl Visitor<Park> for Facts {
    type Output = (&'static str, bool, usize);

    fn visit<A: Lock<Park>>(self) -> Self::Output {
        (type_name::<A>(), <A::Ids as Ids>::COUNT > 0, A::MOST_PROCESSES)
    }
}

#[test]
fn each_name_leads_to_the_type_of_that_name() {
    for name in Name::all() {
        let (path, needs_ids, most) = name.visit::<Park, _>(Facts);
        let types: Vec<_> = path.split('<').map(|part| part.split([',', '>']).next()).collect();
        let types = types.iter().flatten().flat_map(|part| part.rsplit("::").next());
        let types: Vec<_> =
            types.map(|part| part.trim_end_matches("Lock").to_lowercase()).collect();
        assert_eq!(types.join(":"), name.as_str().replace('-', ""), "{path}");
        assert_eq!((needs_ids, most), (name.claims().needs_ids, name.claims().most_processes));
    }
}

#[test]
fn a_composition_inherits_from_its_parts() {
    let tree = name("tournament:yang-anderson").claims();
    assert_eq!((tree.space, tree.remote_dsm), (Growth::Linearithmic, Growth::Logarithmic));
    assert_eq!(name("tournament:dekker").claims().remote_dsm, Growth::Unbounded);

    let fast = name("fast:tournament:want-asymmetric").claims();
    assert_eq!((fast.progress, fast.lone_steps), (Progress::ProcessZeroOnly, Growth::Constant));
    assert_eq!(fast.primitives, Primitives::READ_WRITE);

    let barging = name("barging:mcs");
    assert_eq!((barging.family(), barging.inner()), (Family::Barging, Some(name("mcs"))));
    assert_eq!(barging.claims().primitives.to_string(), "test-and-set, swap, compare-and-swap");
    assert_eq!(barging.claims().fairness, Fairness::UnboundedBypass);
}

#[test]
fn seats_follow_the_cores_unless_the_lock_scans_them() {
    let seats = |text| [1, 2, 64, 1000].map(|cores| name(text).seats_for(cores));
    assert_eq!(["mcs", "barging:cna", "tournament:dekker"].map(seats), [[8, 8, 256, 1024]; 3]);
    assert_eq!(["bakery", "barging:filter", "fast:tournament:dekker"].map(seats), [[8; 4]; 3]);
}
