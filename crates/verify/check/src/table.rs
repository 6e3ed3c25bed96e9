//! A trace as a table: a row for each action, and the registers' values beside it.

use std::fmt;

use crate::{Snapshot, Trace};

/// Registers get columns while the table stays this narrow. Beyond it they are listed at the end.
const WIDEST: usize = 150;
const LONGEST_SOURCE: usize = 48;

/// A heading, and then a cell for each row.
type Column = Vec<String>;

fn width(column: &Column) -> usize {
    column.iter().map(|cell| cell.chars().count()).max().unwrap_or(0)
}

fn total_width(columns: &[Column]) -> usize {
    columns.iter().map(|column| width(column) + 3).sum()
}

/// The name of the array that a register is in, if only its last index tells it from the rest.
fn array(register: &str) -> &str {
    register
        .strip_suffix(']')
        .and_then(|open| open.rsplit_once('['))
        .map_or(register, |(name, _)| name)
}

/// The arrays and the lone registers, each with the places of its values.
fn groups(registers: &[String]) -> Vec<(&str, Vec<usize>)> {
    let places: Vec<_> = (0..registers.len()).collect();
    let name = |place: usize| registers[place].as_str();
    let runs = places.chunk_by(|&a, &b| array(name(a)) == array(name(b)));
    let groups = runs.flat_map(|run| match name(run[0]).ends_with("[0]") {
        true => vec![(array(name(run[0])), run.to_vec())],
        false => run.iter().map(|&place| (name(place), vec![place])).collect(),
    });
    groups.collect()
}

impl Snapshot {
    /// Each array or lone register with its values, such as `flag = [true, false]`.
    pub fn describe(&self, registers: &[String]) -> Vec<String> {
        let groups = groups(registers).into_iter().map(|(name, places)| {
            let values: Vec<_> = places.iter().map(|&place| self.values[place].as_str()).collect();
            match name == registers[places[0]] {
                true => format!("{name} = {}", values[0]),
                false => format!("{name} = [{}]", values.join(", ")),
            }
        });
        groups.collect()
    }
}

fn shortened(text: &str) -> String {
    match text.chars().count() > LONGEST_SOURCE {
        true => text.chars().take(LONGEST_SOURCE - 3).collect::<String>() + "...",
        false => text.to_owned(),
    }
}

impl Trace {
    /// A column with a cell for each action. `cell` gets the step's index and the action's.
    fn column(&self, heading: &str, cell: impl Fn(usize, usize) -> Option<String>) -> Column {
        let rows = self.steps.iter().enumerate();
        let rows = rows
            .flat_map(|(index, step)| (0..step.actions.len()).map(move |action| (index, action)));
        let cells = rows.map(|(index, action)| cell(index, action).unwrap_or_default());
        [heading.to_owned()].into_iter().chain(cells).collect()
    }

    /// Who does what. Beside a listing's lines there is no room to give each process a column.
    fn doings(&self) -> Vec<Column> {
        let action = |index: usize, action: usize| self.steps[index].actions[action].clone();
        let mut columns =
            vec![self.column("step", |index, row| (row == 0).then(|| format!("{:>4}", index + 1)))];
        if self.start.processes.iter().all(|process| process.line.is_none()) {
            columns.extend((0..self.processes).map(|id| {
                let mine = |index: usize, row| {
                    (self.steps[index].process == id).then(|| action(index, row))
                };
                self.column(&format!("process {id}"), mine)
            }));
            let lines = self.column("line", |index, row| {
                let source = self.steps[index].source.as_ref().filter(|_| row == 0)?;
                Some(format!("{}:{}", source.file.as_ref()?, source.line))
            });
            columns.push(lines);
            return columns;
        }
        columns.push(self.column("who", |index, row| {
            let id = self.steps[index].process;
            (row == 0).then(|| "  ".repeat(id) + &self.start.processes[id].name)
        }));
        columns.push(self.column("line", |index, row| {
            let source = self.steps[index].source.as_ref().filter(|_| row == 0)?;
            Some(format!("{:>2}  {}", source.line, shortened(source.text.as_ref()?)))
        }));
        columns.push(self.column("what happens", |index, row| Some(action(index, row))));
        columns
    }

    /// A column for each group, with its values after each step.
    fn values(&self) -> Vec<Column> {
        let states = || self.steps.iter().map(|step| &step.state);
        let columns = groups(&self.registers).into_iter().map(|(name, places)| {
            let widest = |place: usize| states().map(|state| state.values[place].len()).max();
            let widths: Vec<_> = places.iter().map(|&place| widest(place).unwrap_or(0)).collect();
            self.column(name, |index, row| {
                let values = places.iter().map(|&place| &self.steps[index].state.values[place]);
                let padded = values.zip(&widths).map(|(value, width)| format!("{value:width$}"));
                (row == 0).then(|| padded.collect::<Vec<_>>().join(" "))
            })
        });
        columns.collect()
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut columns, values) = (self.doings(), self.values());
        let fits = !self.steps.is_empty() && total_width(&columns) + total_width(&values) <= WIDEST;
        if fits {
            columns.extend(values);
        }
        let widths: Vec<_> = columns.iter().map(width).collect();
        let row = |row: usize| {
            let cells =
                columns.iter().zip(&widths).map(|(cells, width)| format!("{:width$}", cells[row]));
            let text = cells.collect::<Vec<_>>().join(" | ");
            text.trim_end().to_owned()
        };
        let rule = widths.iter().map(|&width| "-".repeat(width)).collect::<Vec<_>>().join("-+-");
        if !self.steps.is_empty() {
            writeln!(f, "{}\n{rule}", row(0))?;
        }
        let mut rows = 1..;
        for (index, step) in self.steps.iter().enumerate() {
            if self.cycle_start == Some(index) {
                writeln!(f, "{:=^1$}", " these steps repeat for ever ", rule.len())?;
            }
            rows.by_ref().take(step.actions.len()).try_for_each(|n| writeln!(f, "{}", row(n)))?;
        }
        if self.cycle_start == Some(self.steps.len()) {
            writeln!(f, "{:=^1$}", " nobody has to move again ", rule.len())?;
        }
        let listed = |state: &Snapshot| state.describe(&self.registers).join(", ");
        match self.steps.last() {
            _ if fits || self.registers.is_empty() => {}
            Some(last) => writeln!(f, "At the end, {}.", listed(&last.state))?,
            None => writeln!(f, "At the start, {}.", listed(&self.start))?,
        }
        f.write_str(&self.outcome)
    }
}
