//! Draws a diagram in rows, by distance from the start.
//!
//! No step goes down more than one row, so no arrow crosses a box. A step that goes up further, or
//! sideways, is drawn as the number of its target, which keeps long arrows out of the picture.

use std::collections::BTreeMap;

use locks_check::{Diagram, Transition};
use locks_text::escape;

use super::marks::{Mark, Marks};
use super::{COLOURS, fill, label, told};

// In pixels. The text is in a monospace font.
const LETTER: f64 = 7.3;
const LINE: f64 = 15.0;
const GAP: (f64, f64) = (22.0, 56.0);
/// The height of the heading and the legend.
const TOP: f64 = 100.0;
/// A wider diagram is fitted to the window, and its reader zooms in.
const WIDEST_AS_IT_IS: f64 = 1900.0;

const LEGEND: [&str; 2] = [
    "A box is a state: what each process does next, and the registers. The top row is the start.",
    "An arrow is a step, in its process's colour. \u{2192}5 is a step to state 5, and \u{21bb} changes nothing.",
];
const ZOOMING: &str = "Click a state, scroll or press + to zoom in. Drag to move. Esc shows all.";

/// Each state's row, and its place in it counted from the middle.
fn arrange(diagram: &Diagram) -> Vec<(usize, f64)> {
    let mut places = vec![None; diagram.states.len()];
    let mut row: Vec<_> = (0..diagram.starts).collect();
    for depth in 0.. {
        if row.is_empty() {
            break;
        }
        let x = |index: usize| index as f64 - (row.len() - 1) as f64 / 2.0;
        row.iter().enumerate().for_each(|(index, &state)| places[state] = Some((depth, x(index))));
        // A state goes under the states that lead to it, and process 0 steps to the left.
        let mut pulls = BTreeMap::<usize, Vec<f64>>::new();
        for (index, &from) in row.iter().enumerate() {
            for step in diagram.transitions[from].iter().filter(|step| places[step.to].is_none()) {
                pulls.entry(step.to).or_default().push(x(index) + step.process as f64 / 10.0);
            }
        }
        let mean = |state: &usize| pulls[state].iter().sum::<f64>() / pulls[state].len() as f64;
        row = pulls.keys().copied().collect();
        row.sort_by(|a, b| mean(a).total_cmp(&mean(b)));
    }
    places.into_iter().flatten().collect()
}

struct Picture<'a> {
    diagram: &'a Diagram,
    marks: &'a Marks,
    places: Vec<(usize, f64)>,
    /// The states in reading order, which is how they are numbered.
    order: Vec<usize>,
    labels: Vec<Vec<String>>,
    /// That of a box.
    size: (f64, f64),
    width: f64,
    row_height: f64,
}

pub(super) fn draw(diagram: &Diagram, marks: &Marks, heading: &str) -> String {
    let places = arrange(diagram);
    let mut order: Vec<_> = (0..places.len()).collect();
    order.sort_by(|&a, &b| places[a].partial_cmp(&places[b]).expect("a place is a number"));
    let labels: Vec<_> = (0..places.len()).map(|state| label(diagram, state)).collect();
    let letters = labels.iter().flatten().map(|line| line.chars().count());
    let footer = |(state, steps): (usize, &Vec<_>)| {
        5 * (steps.len() + 1) + marks.states.get(&state).map_or(0, |mark| mark.word().len())
    };
    let feet = diagram.transitions.iter().enumerate().map(footer);
    let size = (
        letters.chain(feet).max().unwrap_or(0) as f64 * LETTER + 16.0,
        (labels[0].len() + 1) as f64 * LINE + 10.0,
    );
    let (rows, half) =
        places.iter().fold((0, 0.0), |(rows, half), &(row, x)| ((row + 1).max(rows), x.max(half)));
    let width = ((2.0 * half + 1.0) * (size.0 + GAP.0) + GAP.0).max(720.0);
    let is_fitted = width > WIDEST_AS_IT_IS;
    // The rows of a fitted one spread out to fill a screen, so that its arrows can be told apart.
    let row_height = (size.1 + GAP.1).max(if is_fitted { 0.4 * width / rows as f64 } else { 0.0 });
    let height = rows as f64 * row_height;
    let picture = Picture { diagram, marks, places, order, labels, size, width, row_height };

    let (frame, view) = match is_fitted {
        true => (
            "width='100%' height='100%' class='fitted'".to_owned(),
            format!(
                "y='15%' width='100%' height='85%' viewBox='0 0 {width:.0} {height:.0}' preserveAspectRatio='xMidYMin'"
            ),
        ),
        false => (
            format!(
                "width='{width:.0}' height='{0:.0}' viewBox='0 0 {width:.0} {0:.0}' style='max-width: 100%; height: auto'",
                TOP + height
            ),
            format!("y='{TOP}'"),
        ),
    };
    let mut parts = vec![
        format!(
            "<svg xmlns='http://www.w3.org/2000/svg' {frame} font-family='monospace' font-size='12'>"
        ),
        "<style>:target rect { stroke-width: 5 } .fitted { user-select: none } \
         .fitted .state rect, .fitted .step { vector-effect: non-scaling-stroke } \
         .fitted .state { cursor: zoom-in }</style>"
            .to_owned(),
        "<rect width='100%' height='100%' fill='white'/>".to_owned(),
        format!("<text x='20' y='24' font-size='15' font-weight='bold'>{}</text>", escape(heading)),
        format!("<text x='20' y='44'>{}</text><text x='20' y='59'>{}</text>", LEGEND[0], LEGEND[1]),
    ];
    let used = Mark::ALL.into_iter().filter(|mark| marks.states.values().any(|it| it == mark));
    let keys = used.map(|it| {
        format!(
            "<tspan fill='{}' font-weight='bold'>{}</tspan>: {}. ",
            it.colour(),
            it.word(),
            it.meaning()
        )
    });
    parts.push(format!("<text x='20' y='74'>{}</text>", keys.collect::<String>()));
    parts.extend(is_fitted.then(|| format!("<text x='20' y='89'>{ZOOMING}</text>")));
    parts.extend(COLOURS.iter().enumerate().map(|(id, colour)| {
        format!(
            "<marker id='head{id}' viewBox='0 0 8 6' refX='8' refY='3' markerUnits='userSpaceOnUse' \
             markerWidth='10' markerHeight='10' orient='auto'><path d='M0 0L8 3L0 6z' fill='{colour}'/></marker>"
        )
    }));
    parts.push(format!("<svg id='view' {view}><g>"));
    parts.extend(picture.order.iter().flat_map(|&state| picture.arrows(state)));
    parts.extend(picture.order.iter().flat_map(|&state| picture.state(state)));
    parts.push("</g></svg>".to_owned());
    parts.extend(
        is_fitted.then(|| format!("<script><![CDATA[\n{}]]></script>", include_str!("zoom.js"))),
    );
    parts.join("\n") + "\n</svg>\n"
}

impl Picture<'_> {
    fn number(&self, state: usize) -> usize {
        self.order.iter().position(|&other| other == state).unwrap_or_default() + 1
    }

    /// The middle of a box's top edge.
    fn at(&self, state: usize) -> (f64, f64) {
        let (row, x) = self.places[state];
        (self.width / 2.0 + x * (self.size.0 + GAP.0), 4.0 + row as f64 * self.row_height)
    }

    fn is_marked(&self, from: usize, step: &Transition) -> bool {
        self.marks.steps.contains(&(from, step.to, step.process))
    }

    fn is_arrow(&self, from: usize, step: &Transition) -> bool {
        self.places[from].0.abs_diff(self.places[step.to].0) == 1
    }

    fn state(&self, state: usize) -> Vec<String> {
        let ((x, y), (width, height), own) = (self.at(state), self.size, self.number(state));
        let (left, mark) = (x - width / 2.0, self.marks.states.get(&state));
        let (border, thickness, word) =
            mark.map_or(("#333", 1, ""), |it| (it.colour(), 4, it.word()));
        let mut parts = vec![format!(
            "<g id='state{own}' class='state'><rect x='{left:.0}' y='{y:.0}' width='{width:.0}' \
             height='{height:.0}' rx='6' fill='{}' stroke='{border}' stroke-width='{thickness}'/>",
            fill(self.diagram, self.marks, state),
        )];
        let baseline = |line: usize| y + (line + 1) as f64 * LINE + 1.0;
        let (processes, indent) = (self.diagram.states[state].processes.len(), left + 8.0);
        for (line, text) in self.labels[state].iter().enumerate() {
            let colour = if line < processes { COLOURS[line] } else { "#222" };
            let (y, text) = (baseline(line), escape(text));
            parts.push(format!("<text x='{indent:.0}' y='{y:.0}' fill='{colour}'>{text}</text>"));
        }
        let foot = baseline(self.labels[state].len());
        parts.push(format!(
            "<text x='{indent:.0}' y='{foot:.0}' font-weight='bold' fill='{border}'>{own} {word}</text>"
        ));
        let jumps = self.diagram.transitions[state].iter().filter(|it| !self.is_arrow(state, it));
        for (index, step) in jumps.enumerate() {
            let (to, colour, tip) =
                (self.number(step.to), COLOURS[step.process], escape(&told(self.diagram, step)));
            let text =
                if step.to == state { "\u{21bb}".to_owned() } else { format!("\u{2192}{to}") };
            let line = if self.is_marked(state, step) { "underline" } else { "none" };
            parts.push(format!(
                "<a href='#state{to}'><text x='{:.0}' y='{foot:.0}' text-anchor='end' font-weight='bold' \
                 text-decoration='{line}' fill='{colour}'>{text}<title>{tip}</title></text></a>",
                left + width - 8.0 - index as f64 * 5.0 * LETTER,
            ));
        }
        parts.push("</g>".to_owned());
        parts
    }

    fn arrows(&self, state: usize) -> impl Iterator<Item = String> {
        let ((x, y), (width, height)) = (self.at(state), self.size);
        let steps =
            self.diagram.transitions[state].iter().filter(move |it| self.is_arrow(state, it));
        steps.map(move |step| {
            let (to_x, to_y) = self.at(step.to);
            // An arrow leans towards its other end, and keeps clear of one that comes back.
            let lean = ((to_x - x) / 8.0).clamp(-width / 3.0, width / 3.0);
            let shift = step.process as f64 * 6.0 + if to_y > y { -10.0 } else { 10.0 };
            let (y1, y2) = if to_y > y { (y + height, to_y) } else { (y, to_y + height) };
            format!(
                "<path class='step' d='M{:.0} {y1:.0}L{:.0} {y2:.0}' stroke='{}' stroke-width='{}' \
                 marker-end='url(#head{})'><title>{}</title></path>",
                x + lean + shift,
                to_x - lean + shift,
                COLOURS[step.process],
                if self.is_marked(state, step) { 4 } else { 1 },
                step.process,
                escape(&told(self.diagram, step)),
            )
        })
    }
}
