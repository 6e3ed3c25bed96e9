//! The layout of a flame graph: all waiting, split by lock and then by caller, outermost first.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use crate::saved::{Lock, Profile, Stack, total};

/// A box narrower than this part of the whole is left out.
const NARROWEST: u64 = 2000;
const DEEPEST: usize = 200;
/// Beyond this many boxes, the deepest are left out.
const MOST: usize = 5000;

/// A stack's time, and its frames that have no box yet.
type Part<'a> = (u64, &'a [usize]);

/// One box. Its start and width are times.
pub struct Span {
    pub label: String,
    pub depth: usize,
    pub start: u64,
    pub width: u64,
}

/// The boxes, row by row.
pub fn spans(profile: &Profile, stacks: fn(&Lock) -> &[Stack]) -> Vec<Span> {
    let labels: Vec<_> = profile.frames.iter().map(|frame| frame.label()).collect();
    // Each frame's place among the labels in order, which is quicker to compare than the label.
    let in_order: BTreeSet<_> = labels.iter().collect();
    let ranks: BTreeMap<_, _> = in_order.into_iter().zip(0usize..).collect();
    let ranks: Vec<_> = labels.iter().map(|label| ranks[label]).collect();

    let narrowest = profile.wait_ns / NARROWEST;
    let mut spans =
        vec![Span { label: "all waiting".into(), depth: 0, start: 0, width: profile.wait_ns }];
    // Boxes that are yet to be split, each with the rest of the stacks that pass through it.
    let mut unsplit: VecDeque<(usize, Vec<Part<'_>>)> = VecDeque::new();
    let mut start = 0;
    for (rank, lock) in
        (1..).zip(&profile.mutexes).filter(|(_, lock)| lock.wait_ns > narrowest).take(MOST)
    {
        unsplit.push_back((
            spans.len(),
            stacks(lock).iter().map(|it| (it.wait_ns, &it.frames[..])).collect(),
        ));
        spans.push(Span {
            label: format!("{rank}. {}", lock.label()),
            depth: 1,
            start,
            width: lock.wait_ns,
        });
        start = start.saturating_add(lock.wait_ns);
    }
    while let Some((above, stacks)) = unsplit.pop_front() {
        let Span { depth: depth @ ..DEEPEST, mut start, .. } = spans[above] else { break };
        let mut callees: BTreeMap<usize, (&str, Vec<_>)> = BTreeMap::new();
        for (time, frames) in stacks {
            if let [inner @ .., outermost] = frames {
                callees
                    .entry(ranks[*outermost])
                    .or_insert((&labels[*outermost], Vec::new()))
                    .1
                    .push((time, inner));
            }
        }
        for (label, stacks) in callees.into_values() {
            let width = total(stacks.iter().map(|&(time, _)| time));
            if width > narrowest && spans.len() < MOST {
                unsplit.push_back((spans.len(), stacks));
                spans.push(Span { label: label.into(), depth: depth + 1, start, width });
                start = start.saturating_add(width);
            }
        }
    }
    spans
}
