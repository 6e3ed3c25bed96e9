//! A counterexample, and the table that it prints as.

use std::fmt;

/// A run of the lock from its initial state. It displays as a table with a column for each process.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Trace {
    /// The number of processes.
    pub processes: usize,
    /// The steps, in order.
    pub steps: Vec<TraceStep>,
    /// In an endless run, the index from which the steps repeat for ever. If that is past the last
    /// step, nobody is left who has to move.
    pub cycle_start: Option<usize>,
    /// What is wrong at the end, as a sentence.
    pub outcome: String,
}

/// One atomic step of a [`Trace`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct TraceStep {
    /// Who takes it.
    pub process: usize,
    /// What it does, such as `writes flag[0] := true`.
    pub actions: Vec<String>,
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let titles: Vec<_> = (0..self.processes).map(|id| format!("process {id}")).collect();
        let mut widths: Vec<_> = titles.iter().map(String::len).collect();
        for TraceStep { process, actions } in &self.steps {
            widths[*process] =
                actions.iter().map(|a| a.chars().count()).fold(widths[*process], usize::max);
        }
        let row = |number: &str, cell: &dyn Fn(usize) -> String| {
            let cells =
                widths.iter().enumerate().map(|(id, width)| format!(" | {:width$}", cell(id)));
            format!("{number:>4}{}", cells.collect::<String>()).trim_end().to_owned()
        };
        let rule = row("----", &|id| "-".repeat(widths[id])).replace(" | ", "-+-");
        writeln!(f, "{}\n{rule}", row("step", &|id| titles[id].clone()))?;
        for (index, step) in self.steps.iter().enumerate() {
            if self.cycle_start == Some(index) {
                writeln!(f, "{:=^1$}", " these steps repeat for ever ", rule.len())?;
            }
            let mut number = (index + 1).to_string();
            for action in &step.actions {
                let cell = |id| if id == step.process { action.clone() } else { String::new() };
                writeln!(f, "{}", row(&std::mem::take(&mut number), &cell))?;
            }
        }
        if self.cycle_start == Some(self.steps.len()) {
            writeln!(f, "{:=^1$}", " nobody has to move again ", rule.len())?;
        }
        f.write_str(&self.outcome)
    }
}
