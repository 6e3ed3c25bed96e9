//! `locks show`: an algorithm as a listing, to change and then check.

use std::process::ExitCode;

use anyhow::Result;
use locks_findings::shipped;
use locks_listing::Shipped;

use crate::output;

#[derive(clap::Args)]
#[command(after_help = "To try a variant: locks show peterson > mine.alg && locks check mine.alg")]
pub struct Args {
    /// The algorithm; without one, they are all listed
    #[arg(value_parser = parse)]
    name: Option<Shipped>,
}

fn parse(text: &str) -> Result<Shipped, String> {
    shipped(text).ok_or_else(|| {
        let hint = Shipped::nearest(text).map(|near| format!(" (did you mean `{}`?)", near.name));
        format!("no listing has that name{}; `locks show` lists them", hint.unwrap_or_default())
    })
}

pub fn main(args: Args) -> Result<ExitCode> {
    let rows: Vec<_> = Shipped::ALL.iter().map(|it| output::row([it.name, it.title()])).collect();
    output::print(&args.name.map_or_else(|| output::table("<<", &rows), |it| it.text.to_owned()))?;
    Ok(ExitCode::SUCCESS)
}
