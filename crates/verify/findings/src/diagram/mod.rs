//! `--graph`: the state diagram. A box is a state, and an arrow is a step in its process's colour.

mod marks;
mod svg;

use std::path::Path;

use anyhow::{Result, bail};
use locks_check::{Diagram, Transition};

use crate::Findings;
use crate::request::MOST_STATES_KEPT;
use marks::Marks;

const MOST_STATES_DRAWN: usize = 300;
const COLOURS: [&str; 8] =
    ["#1c5aa8", "#c8500f", "#1b8a3c", "#8a2fb0", "#8a7a10", "#12878a", "#b82a72", "#555555"];
/// Of a state with no process in the critical section, with one, and with too many.
const FILLS: [&str; 3] = ["#ffffff", "#ffeeb3", "#ffb3ab"];

/// How a diagram is written.
#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    /// As a picture.
    Svg,
    /// For Graphviz.
    Dot,
}

impl Format {
    /// The format that a file's name asks for.
    pub fn of(path: &Path) -> Result<Format> {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("dot" | "gv") => Ok(Format::Dot),
            Some("png" | "jpg" | "jpeg" | "pdf" | "gif") => {
                bail!("--graph writes SVG, or a .dot file that Graphviz turns into other formats")
            }
            _ => Ok(Format::Svg),
        }
    }
}

impl Findings<'_> {
    /// The state diagram, if the request kept the states and they are few enough.
    pub fn draw(&self, format: Format) -> Result<String> {
        let search = &self.report.search;
        match &self.report.diagram {
            Some(diagram) if format == Format::Dot => {
                Ok(dot(diagram, &Marks::of(&self.report, diagram)))
            }
            Some(diagram) if search.states <= MOST_STATES_DRAWN => {
                Ok(svg::draw(diagram, &Marks::of(&self.report, diagram), &self.heading()))
            }
            _ if search.states <= MOST_STATES_DRAWN => {
                bail!("no diagram, as the search did not end")
            }
            _ => bail!(
                "{} states are too many to draw: SVG takes {MOST_STATES_DRAWN}, and a .dot file \
             {MOST_STATES_KEPT}; try fewer processes",
                search.states
            ),
        }
    }
}

/// A line for each process, and then the registers.
fn label(diagram: &Diagram, number: usize) -> Vec<String> {
    let state = &diagram.states[number];
    let processes = state.processes.iter().enumerate().map(|(id, process)| {
        let place = match process.section {
            "critical" => "CRITICAL".to_owned(),
            "lock" | "unlock" | "running" => {
                let place =
                    process.line.map_or(process.section.to_owned(), |n| format!("line {n}"));
                // One line may take several steps, so say which comes next.
                let next = diagram.transitions[number].iter().find(|step| step.process == id);
                let access = next.and_then(|step| step.actions.first()?.split([':', '=']).next());
                access.map_or(place.clone(), |access| format!("{place}: {}", access.trim_end()))
            }
            other => other.to_owned(),
        };
        let details = [place].into_iter().chain(process.locals.iter().cloned());
        let pending = process.pending.iter().map(|write| format!("({write})"));
        format!("{} {}", process.name, details.chain(pending).collect::<Vec<_>>().join(", "))
    });
    processes.chain(state.describe(&diagram.registers)).collect()
}

fn fill(diagram: &Diagram, marks: &Marks, number: usize) -> &'static str {
    let inside = diagram.states[number].processes.iter().filter(|it| it.section == "critical");
    let inside = inside.count();
    FILLS[usize::from(inside > 0) + usize::from(inside > marks.room)]
}

fn told(diagram: &Diagram, step: &Transition) -> String {
    format!("{} {}", diagram.states[0].processes[step.process].name, step.actions.join(", "))
}

fn dot(diagram: &Diagram, marks: &Marks) -> String {
    let quoted = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"");
    let mut lines = vec![
        "digraph states {".to_owned(),
        "  node [shape=box, style=\"rounded,filled\", fontname=monospace];".to_owned(),
    ];
    for (number, steps) in diagram.transitions.iter().enumerate() {
        let mark = marks.states.get(&number);
        let rows = label(diagram, number).into_iter().chain(mark.map(|it| it.word().to_owned()));
        let text: String = rows.map(|line| quoted(&line) + "\\l").collect();
        let (fill, colour) = (fill(diagram, marks, number), mark.map_or("black", |it| it.colour()));
        let border = if number < diagram.starts || mark.is_some() { 3 } else { 1 };
        lines.push(format!(
            "  {number} [label=\"{text}\", fillcolor=\"{fill}\", color=\"{colour}\", penwidth={border}];"
        ));
        lines.extend(steps.iter().map(|step| {
            let (to, colour, tip) = (step.to, COLOURS[step.process], quoted(&told(diagram, step)));
            let width = if marks.steps.contains(&(number, to, step.process)) { 4 } else { 1 };
            format!("  {number} -> {to} [color=\"{colour}\", penwidth={width}, tooltip=\"{tip}\"];")
        }));
    }
    lines.join("\n") + "\n}\n"
}
