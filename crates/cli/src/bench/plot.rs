//! The results as an SVG picture: a panel for each section, and a line for each lock.

use std::fmt::{self, Write};

use locks_simulator::workload::{Section, Workload};

use super::results::Results;
use crate::arguments::distinct;

/// Black for glibc, then Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [&str; 7] =
    ["#000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const DASHES: [&str; 4] = ["none", "7 4", "2 3", "9 3 2 3"];

/// The size of a panel, and the place and size of the axes within it.
const PANEL: (f64, f64) = (420.0, 270.0);
const ORIGIN: (f64, f64) = (64.0, 220.0);
const AXES: (f64, f64) = (330.0, 180.0);
const HEADING: f64 = 44.0;
const LEGEND_LINE: f64 = 20.0;

pub(super) fn svg(results: &Results) -> String {
    let mut text = String::new();
    draw(&mut text, results).expect("writing to a string cannot fail");
    text
}

fn draw(svg: &mut String, results: &Results) -> fmt::Result {
    let (locks, sections) = (results.locks(), distinct(results.results.iter().map(|r| r.section)));
    let columns = sections.len().min(2);
    let width = PANEL.0 * columns as f64;
    let longest = locks.iter().map(|lock| lock.len()).max().unwrap_or_default();
    let key_width = 60.0 + 7.5 * longest as f64;
    let keys_in_line = (((width - 20.0) / key_width) as usize).max(1);
    let top = HEADING + LEGEND_LINE * locks.len().div_ceil(keys_in_line) as f64;
    let height = top + PANEL.1 * sections.len().div_ceil(columns) as f64;

    writeln!(
        svg,
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="white"/>
<text x="20" y="26" font-size="15" font-weight="bold">{}</text>"#,
        title(results)
    )?;
    for (index, lock) in locks.iter().enumerate() {
        let x = 20.0 + key_width * (index % keys_in_line) as f64;
        let y = HEADING + 6.0 + LEGEND_LINE * (index / keys_in_line) as f64;
        writeln!(svg, r#"<path d="M{x} {y}h28" {}/>"#, pen(index))?;
        label(svg, (x + 34.0, y + 4.0), "start", lock)?;
    }
    for (index, &section) in sections.iter().enumerate() {
        let (x, y) = (PANEL.0 * (index % columns) as f64, top + PANEL.1 * (index / columns) as f64);
        writeln!(svg, r#"<g transform="translate({x} {y})">"#)?;
        panel(svg, results, section)?;
        writeln!(svg, "</g>")?;
    }
    writeln!(svg, "</svg>")
}

fn title(results: &Results) -> String {
    let subject = match results.workload {
        Workload::Mutex | Workload::Occasional => "one mutex".into(),
        Workload::ReadWrite { write_every } => format!("reads, 1:{write_every} writes"),
        Workload::HandOff => "a pool".into(),
    };
    match &results.machine {
        Some(machine) => {
            format!("Simulated: {subject} (cores: {}, sockets: {})", machine.cores, machine.sockets)
        }
        None => format!("Throughput of {subject} (cores: {})", results.cores),
    }
}

fn panel(svg: &mut String, results: &Results, section: Section) -> fmt::Result {
    let rows = || results.results.iter().filter(move |row| row.section == section);
    let threads = distinct(rows().map(|row| row.threads));
    let peak = rows().filter_map(|row| row.ops_per_second).reduce(f64::max).unwrap_or(1e6) / 1e6;
    let step = round_step(peak / 5.0);
    let steps = (peak / step).ceil();
    let x = |count: u16| {
        let place = threads.partition_point(|&other| other < count);
        ORIGIN.0 + AXES.0 * (place as f64 + 0.5) / threads.len() as f64
    };
    let y = |mops: f64| ORIGIN.1 - AXES.1 * mops / (step * steps);

    let middle = ORIGIN.0 + AXES.0 / 2.0;
    let Section { inside, outside } = section;
    label(svg, (middle, 24.0), "middle", format!("{inside} steps inside, {outside} outside"))?;
    label(svg, (middle, ORIGIN.1 + 36.0), "middle", "threads")?;
    writeln!(svg, r#"<g transform="rotate(-90)">"#)?;
    label(svg, (AXES.1 / 2.0 - ORIGIN.1, 20.0), "middle", "million passages a second")?;
    writeln!(svg, "</g>")?;
    let decimals = (-step.log10().floor()).max(0.0) as usize;
    for tick in (0..=steps as u32).map(|tick| f64::from(tick) * step) {
        writeln!(svg, r##"<path d="M{} {:.1}h{}" stroke="#ddd"/>"##, ORIGIN.0, y(tick), AXES.0)?;
        label(svg, (ORIGIN.0 - 6.0, y(tick) + 4.0), "end", format!("{tick:.decimals$}"))?;
    }
    for &count in &threads {
        label(svg, (x(count), ORIGIN.1 + 18.0), "middle", count)?;
    }

    for (index, lock) in results.locks().into_iter().enumerate() {
        // A failed measurement leaves a gap in the line.
        let (mut path, mut verb) = (String::new(), 'M');
        for row in rows().filter(|row| row.lock == lock) {
            let Some(ops) = row.ops_per_second else {
                verb = 'M';
                continue;
            };
            let (x, y, colour) = (x(row.threads), y(ops / 1e6), COLOURS[index % COLOURS.len()]);
            writeln!(svg, r#"<circle cx="{x:.1}" cy="{y:.1}" r="3" fill="{colour}"/>"#)?;
            write!(path, "{verb}{x:.1} {y:.1}")?;
            verb = 'L';
        }
        writeln!(svg, r#"<path d="{path}" {}><title>{lock}</title></path>"#, pen(index))?;
    }
    Ok(())
}

/// Nothing needs escaping: the texts are our own, and locks' names.
fn label(
    svg: &mut String,
    (x, y): (f64, f64),
    anchor: &str,
    text: impl fmt::Display,
) -> fmt::Result {
    writeln!(svg, r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{text}</text>"#)
}

fn pen(index: usize) -> String {
    let colour = COLOURS[index % COLOURS.len()];
    let dashes = DASHES[index / COLOURS.len() % DASHES.len()];
    format!(r#"fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}""#)
}

/// The least of 1, 2 and 5 times a power of ten that reaches `least`.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|m| m * power)
        .find(|&step| step >= least)
        .unwrap_or(10.0 * power)
}
