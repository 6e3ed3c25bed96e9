//! Draws a diagram in rows, by distance from the first state.
//!
//! No step goes down more than one row, so no arrow crosses a box. A step that goes up further, or
//! sideways, is drawn as the number of its target, which keeps long arrows out of the picture.

use locks_check::{Diagram, Transition};
use locks_text::escape;

use super::{COLOURS, fill, label, told};

// In pixels. The text is in a monospace font.
const LETTER: f64 = 7.3;
const LINE: f64 = 15.0;
const GAP: (f64, f64) = (22.0, 56.0);
const TOP: f64 = 96.0;

const LEGEND: [&str; 2] = [
    "A box is a state: what each process does next, and the registers. The first is the start.",
    "An arrow is a step, in its process's colour. \u{2192}5 is a step to state 5, and \u{21bb} changes nothing.",
];

/// Each state's row, and its place in it counted from the middle.
fn arrange(diagram: &Diagram) -> Vec<(usize, f64)> {
    let mut rows = vec![vec![0]];
    let mut places = vec![None; diagram.states.len()];
    places[0] = Some((0, 0.0));
    loop {
        // A state goes under the states that lead to it, and process 0 steps to the left.
        let mut pulls = std::collections::BTreeMap::<usize, Vec<f64>>::new();
        for &from in &rows[rows.len() - 1] {
            let (_, x) = places[from].unwrap_or_default();
            for step in diagram.transitions[from].iter().filter(|step| places[step.to].is_none()) {
                pulls.entry(step.to).or_default().push(x + step.process as f64 / 10.0);
            }
        }
        let mean = |state: &usize| pulls[state].iter().sum::<f64>() / pulls[state].len() as f64;
        let mut row: Vec<_> = pulls.keys().copied().collect();
        if row.is_empty() {
            return places.into_iter().flatten().collect();
        }
        row.sort_by(|a, b| mean(a).total_cmp(&mean(b)));
        for (index, &state) in row.iter().enumerate() {
            places[state] = Some((rows.len(), index as f64 - (row.len() - 1) as f64 / 2.0));
        }
        rows.push(row);
    }
}

pub fn draw(diagram: &Diagram, heading: &str) -> String {
    let places = arrange(diagram);
    // States are numbered in reading order.
    let mut order: Vec<_> = (0..places.len()).collect();
    order.sort_by(|&a, &b| places[a].partial_cmp(&places[b]).expect("a place is a number"));
    let number = |state| order.iter().position(|&other| other == state).unwrap_or_default() + 1;

    let is_arrow = |from: usize, step: &Transition| places[from].0.abs_diff(places[step.to].0) == 1;
    let labels: Vec<_> = (0..places.len()).map(|state| label(diagram, state)).collect();
    let letters = labels.iter().flatten().map(|line| line.chars().count());
    let jumps = diagram.transitions.iter().map(|steps| 5 * (steps.len() + 1));
    let size = (
        letters.chain(jumps).max().unwrap_or(0) as f64 * LETTER + 16.0,
        (labels[0].len() + 1) as f64 * LINE + 10.0,
    );
    let (rows, half) =
        places.iter().fold((0, 0.0), |(rows, half), &(row, x)| (row.max(rows), x.max(half)));
    let width = ((2.0 * half + 1.0) * (size.0 + GAP.0) + GAP.0).max(720.0);
    let height = TOP + (rows + 1) as f64 * (size.1 + GAP.1);
    // The middle of a box's top edge.
    let at = |state: usize| {
        let (row, x) = places[state];
        (width / 2.0 + x * (size.0 + GAP.0), TOP + row as f64 * (size.1 + GAP.1))
    };

    // It shrinks to the window, unless that would make it unreadable.
    let fit = if width < 2200.0 { " style='max-width: 100%; height: auto'" } else { "" };
    let mut parts = vec![
        format!(
            "<svg xmlns='http://www.w3.org/2000/svg' width='{width:.0}' height='{height:.0}' \
             viewBox='0 0 {width:.0} {height:.0}' font-family='monospace' font-size='12'{fit}>"
        ),
        "<style>:target rect { stroke-width: 4 }</style>".to_owned(),
        "<rect width='100%' height='100%' fill='white'/>".to_owned(),
        format!("<text x='20' y='28' font-size='15' font-weight='bold'>{}</text>", escape(heading)),
        format!("<text x='20' y='50'>{}</text><text x='20' y='66'>{}</text>", LEGEND[0], LEGEND[1]),
    ];
    parts.extend(COLOURS.iter().enumerate().map(|(id, colour)| {
        format!(
            "<marker id='head{id}' viewBox='0 0 8 6' refX='8' refY='3' markerWidth='7' \
             markerHeight='7' orient='auto'><path d='M0 0L8 3L0 6z' fill='{colour}'/></marker>"
        )
    }));
    for &state in &order {
        let ((x, y), steps) = (at(state), &diagram.transitions[state]);
        let (left, own) = (x - size.0 / 2.0, number(state));
        parts.push(format!(
            "<g id='state{own}'><rect x='{left:.0}' y='{y:.0}' width='{:.0}' height='{:.0}' rx='6' \
             fill='{}' stroke='#333'/>",
            size.0,
            size.1,
            fill(diagram, state),
        ));
        let baseline = |line: usize| y + (line + 1) as f64 * LINE + 1.0;
        let processes = diagram.states[state].processes.len();
        for (line, text) in labels[state].iter().enumerate() {
            let colour = if line < processes { COLOURS[line] } else { "#222" };
            let (x, y, text) = (left + 8.0, baseline(line), escape(text));
            parts.push(format!("<text x='{x:.0}' y='{y:.0}' fill='{colour}'>{text}</text>"));
        }
        let foot = baseline(labels[state].len());
        parts.push(format!(
            "<text x='{:.0}' y='{foot:.0}' font-weight='bold'>{own}</text>",
            left + 8.0
        ));
        for (index, step) in steps.iter().filter(|step| !is_arrow(state, step)).enumerate() {
            let (to, colour, tip) = (number(step.to), COLOURS[step.process], escape(&told(step)));
            let text =
                if step.to == state { "\u{21bb}".to_owned() } else { format!("\u{2192}{to}") };
            parts.push(format!(
                "<a href='#state{to}'><text x='{:.0}' y='{foot:.0}' text-anchor='end' \
                 font-weight='bold' fill='{colour}'>{text}<title>{tip}</title></text></a>",
                left + size.0 - 8.0 - index as f64 * 5.0 * LETTER,
            ));
        }
        parts.push("</g>".to_owned());
        for step in steps.iter().filter(|step| is_arrow(state, step)) {
            let (to_x, to_y) = at(step.to);
            // An arrow leans towards its other end, and keeps clear of one that comes back.
            let lean = ((to_x - x) / 8.0).clamp(-size.0 / 3.0, size.0 / 3.0);
            let shift = step.process as f64 * 6.0 + if to_y > y { -10.0 } else { 10.0 };
            let (y1, y2) = if to_y > y { (y + size.1, to_y) } else { (y, to_y + size.1) };
            parts.push(format!(
                "<path d='M{:.0} {y1:.0}L{:.0} {y2:.0}' stroke='{}' stroke-width='1.4' \
                 marker-end='url(#head{})'><title>{}</title></path>",
                x + lean + shift,
                to_x - lean + shift,
                COLOURS[step.process],
                step.process,
                escape(&told(step)),
            ));
        }
    }
    parts.join("\n") + "\n</svg>\n"
}
