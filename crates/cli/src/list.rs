//! `locks list`: the catalog, for people and as JSON.

use std::process::ExitCode;

use anyhow::Result;
use locks_catalog::{Fairness, Flawed, Growth, Name, Progress};
use locks_findings::Companion;
use serde_json::{Value, json};

use crate::arguments::{self, distinct};
use crate::output::{self, row, table};

#[derive(clap::Args)]
pub struct Args {
    /// Describe these locks in full
    #[arg(value_name = "NAME", value_parser = listed, conflicts_with_all = ["flawed", "others"])]
    names: Vec<Listed>,
    /// Show the algorithms that are wrong on purpose, which only `locks check` takes
    #[arg(long)]
    flawed: bool,
    /// Show the primitives other than mutexes
    #[arg(long, conflicts_with = "flawed")]
    others: bool,
    /// Print a JSON array, with an object for each lock
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy)]
enum Listed {
    Lock(Name),
    Other(Companion),
}

fn listed(text: &str) -> Result<Listed, String> {
    Companion::named(text)
        .map_or_else(|| arguments::lock(text).map(Listed::Lock), |it| Ok(Listed::Other(it)))
}

impl Listed {
    fn object(self) -> Value {
        match self {
            Listed::Lock(name) => object(name),
            Listed::Other(it) => {
                json!({ "name": it.name, "summary": it.summary, "check": it.program })
            }
        }
    }

    fn card(self) -> String {
        match self {
            Listed::Lock(name) => card(name),
            Listed::Other(Companion { name, summary, program, .. }) => {
                format!("{name}\n  {summary}.\n  In `locks check {name}`: {program}.\n")
            }
        }
    }
}

const LEGEND: &str = "\
needs     r/w reads and writes alone, tas test-and-set, cas compare-and-swap,
          faa fetch-and-add, rmw any read-modify-write
progress  * given an atomic rmw, which hardware lacks;  0 for process 0 only
fairness  FCFS first come first served;  n-1 the most times a waiter is passed
costs     orders of growth for n processes: space, steps alone, and remote
          references with coherent caches (CC) and distributed memory (DSM)
-         no bound

`locks list NAME` describes one lock. The default is adaptive.
";

pub fn main(args: Args) -> Result<ExitCode> {
    let chosen = match &args.names[..] {
        [] if args.others => Companion::ALL.map(Listed::Other).to_vec(),
        [] => Name::all().map(Listed::Lock).collect(),
        names => names.to_vec(),
    };
    let flaws = Flawed::ALL.iter();
    match (args.flawed, args.json) {
        (true, true) => {
            let objects = flaws.map(|wrong| json!({ "name": wrong.name, "flaw": wrong.flaw }));
            output::print_json(&Value::from_iter(objects))
        }
        (true, false) => {
            let rows: Vec<_> = flaws.map(|wrong| row([wrong.name, wrong.flaw])).collect();
            output::print(&(table("<<", &rows) + "\n`locks check NAME` shows how each fails.\n"))
        }
        (false, true) => {
            output::print_json(&Value::from_iter(chosen.into_iter().map(Listed::object)))
        }
        (false, false) if args.names.is_empty() && !args.others => output::print(&overview()),
        (false, false) => {
            output::print(&Vec::from_iter(chosen.into_iter().map(Listed::card)).join("\n"))
        }
    }?;
    Ok(ExitCode::SUCCESS)
}

fn object(name: Name) -> Value {
    let claims = name.claims();
    json!({
        "name": name.as_str(),
        "default": name == Name::DEFAULT,
        "family": name.family().to_string(),
        "summary": claims.summary,
        "primitives": Vec::from_iter(claims.primitives.names()),
        "progress": claims.progress.to_string(),
        "starvation_free": claims.progress == Progress::StarvationFree,
        "fairness": claims.fairness.to_string(),
        "first_come_first_served": claims.fairness == Fairness::FirstComeFirstServed,
        "space": claims.space.to_string(),
        "lone_steps": claims.lone_steps.to_string(),
        "remote_references": {
            "cc": claims.remote_cc.to_string(),
            "dsm": claims.remote_dsm.to_string(),
        },
    })
}

fn card(name: Name) -> String {
    let claims = name.claims();
    let remote = format!("{} CC, {} DSM", claims.remote_cc, claims.remote_dsm);
    let rows = [
        row(["  primitives", &claims.primitives.to_string()]),
        row(["  progress", &claims.progress.to_string()]),
        row(["  fairness", &claims.fairness.to_string()]),
        row(["  space", &claims.space.to_string()]),
        row(["  steps alone", &claims.lone_steps.to_string()]),
        row(["  remote references", &remote]),
    ];
    format!("{name}\n  {}.\n{}", claims.summary, table("<<", &rows))
}

/// A table for each family, so that long names in one do not widen the others.
fn overview() -> String {
    let mut text = String::new();
    for family in distinct(Name::all().map(Name::family)) {
        let title = family.to_string().to_uppercase();
        let mut rows =
            vec![row([&title, "needs", "progress", "fairness", "space", "alone", "CC", "DSM"])];
        rows.extend(Name::all().filter(|name| name.family() == family).map(brief));
        text += &(table("<<<<<<<<", &rows) + "\n");
    }
    let others = Companion::ALL.map(|it| row([it.name, it.summary]));
    text + "NOT MUTEXES\n" + &table("<<", &others) + "\n" + LEGEND
}

/// One lock in the short forms of the [`LEGEND`].
fn brief(name: Name) -> Vec<String> {
    let claims = name.claims();
    let needs = claims.primitives.names().map(|primitive| match primitive {
        "read/write" => "r/w",
        "test-and-set" => "tas",
        "compare-and-swap" => "cas",
        "fetch-and-add" => "faa",
        other => other,
    });
    let progress = match claims.progress {
        Progress::GivenAtomicRmw => "starvation-free *".into(),
        Progress::ProcessZeroOnly => "starvation-free 0".into(),
        other => other.to_string(),
    };
    let fairness = match claims.fairness {
        Fairness::FirstComeFirstServed => "FCFS".into(),
        Fairness::BoundedBypass => "n-1".into(),
        Fairness::TwiceEach => "2(n-1)".into(),
        Fairness::UnboundedBypass => "-".into(),
        other => other.to_string(),
    };
    let order = |growth: Growth| {
        let long = growth.to_string();
        let inner = long.strip_prefix("O(").and_then(|rest| rest.strip_suffix(')'));
        if growth == Growth::Unbounded { "-" } else { inner.unwrap_or(&long) }.to_owned()
    };
    let costs = [claims.space, claims.lone_steps, claims.remote_cc, claims.remote_dsm].map(order);
    let traits = [name.to_string(), Vec::from_iter(needs).join(","), progress, fairness];
    [traits, costs].concat()
}
