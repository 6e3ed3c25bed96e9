//! Finding the cycles in the order of locks that could deadlock.
//!
//! A cycle can, if threads can be at all its edges at once and each then waits for the next. So no
//! two of its edges may hold the same lock exclusively, and none may only read a lock that the next
//! only reads. This is the test of Havelund's Goodlock algorithm, with readers added.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::atomic::Ordering::Relaxed;

use locks_profile_layout::{self as layout, GATES};

const MOST_CYCLES: usize = 50;
const LONGEST: usize = 64;
/// The edges that the whole search may try.
const STEPS: usize = 20_000_000;

/// A lock's process and its number.
type Node = (u32, u32);

#[derive(Clone, Default)]
pub struct Edge {
    from: Node,
    to: Node,
    held_for_reading: bool,
    /// And in such a way that another reader cannot hold it up.
    wanted_for_reading: bool,
    /// The other locks that were always held exclusively, or zeros.
    gates: [u32; GATES],
    /// Edges that share this are the same mistake in the program, made with other locks.
    site: [u32; 3],
}

impl From<&layout::Edge> for Edge {
    fn from(edge: &layout::Edge) -> Edge {
        let [from, to] =
            edge.locks.each_ref().map(|it| (edge.process.load(Relaxed), it.load(Relaxed)));
        let reading = edge.reading.load(Relaxed);
        Edge {
            from,
            to,
            held_for_reading: reading & 1 != 0,
            wanted_for_reading: reading & (2 | layout::Edge::BEHIND_WRITERS) == 2,
            gates: edge.gates.each_ref().map(|gate| gate.load(Relaxed)),
            site: [&edge.records[0], &edge.records[1], &edge.stack].map(|it| it.load(Relaxed)),
        }
    }
}

impl Edge {
    fn waits_for(&self, next: &Edge) -> bool {
        self.to == next.from && !(self.wanted_for_reading && next.held_for_reading)
    }

    fn holds(&self, lock: u32) -> bool {
        lock == self.from.1 || self.gates.contains(&lock)
    }

    fn excludes(&self, other: &Edge) -> bool {
        let has_gate_of =
            |a: &Edge, b: &Edge| b.gates.iter().any(|&gate| gate != 0 && a.holds(gate));
        self.from == other.from || has_gate_of(self, other) || has_gate_of(other, self)
    }
}

/// A shortest cycle through each site that is on one, as indices, and whether that is all of them.
pub fn find(edges: &[Edge]) -> (Vec<Vec<usize>>, bool) {
    let mut candidates: Vec<_> = (0..edges.len()).collect();
    candidates = trim(candidates, |edge| (edges[edge].from, edges[edge].to));
    candidates = trim(candidates, |edge| (edges[edge].to, edges[edge].from));
    let mut leaving: HashMap<Node, Vec<usize>> = HashMap::new();
    candidates.iter().for_each(|&edge| leaving.entry(edges[edge].from).or_default().push(edge));

    let (mut cycles, mut reported, mut steps) = (Vec::new(), HashSet::new(), STEPS);
    for first in candidates {
        if reported.contains(&edges[first].site) {
            continue;
        } else if steps == 0 || cycles.len() == MOST_CYCLES {
            return (cycles, false);
        }
        if let Some(cycle) = shortest(edges, &leaving, first, &mut steps) {
            reported.extend(cycle.iter().map(|&edge| edges[edge].site));
            cycles.push(cycle);
        }
    }
    (cycles, steps != 0)
}

/// Drops the edges that start where none ends, until there are no more. That is all of them in a
/// program with a consistent order.
fn trim(mut edges: Vec<usize>, ends: impl Fn(usize) -> (Node, Node)) -> Vec<usize> {
    let mut nodes: HashMap<Node, (usize, Vec<Node>)> = HashMap::new();
    for (from, to) in edges.iter().map(|&edge| ends(edge)) {
        nodes.entry(from).or_default().1.push(to);
        nodes.entry(to).or_default().0 += 1;
    }
    let mut sources: Vec<_> =
        nodes.iter().filter(|(_, it)| it.0 == 0).map(|(&node, _)| node).collect();
    while let Some(source) = sources.pop() {
        for next in nodes.remove(&source).unwrap_or_default().1 {
            let entering = &mut nodes.get_mut(&next).expect("an edge still enters it").0;
            *entering -= 1;
            sources.extend((*entering == 0).then_some(next));
        }
    }
    edges.retain(|&edge| nodes.contains_key(&ends(edge).0));
    edges
}

fn shortest(
    edges: &[Edge],
    leaving: &HashMap<Node, Vec<usize>>,
    first: usize,
    steps: &mut usize,
) -> Option<Vec<usize>> {
    let (mut before, mut queue) = (HashMap::from([(first, None)]), VecDeque::from([first]));
    while let Some(last) = queue.pop_front() {
        let mut path: Vec<_> = std::iter::successors(Some(last), |edge| before[edge]).collect();
        if edges[last].waits_for(&edges[first]) {
            path.reverse();
            return Some(path);
        }
        for &next in
            leaving.get(&edges[last].to).into_iter().flatten().filter(|_| path.len() < LONGEST)
        {
            *steps = steps.saturating_sub(path.len());
            if !before.contains_key(&next)
                && edges[last].waits_for(&edges[next])
                && !path.iter().any(|&edge| edges[edge].excludes(&edges[next]))
            {
                before.insert(next, Some(last));
                queue.push_back(next);
            }
        }
        if *steps == 0 {
            break;
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each word is an edge: two locks, in lower case if only read, and then its gates.
    fn cycles(text: &str) -> Vec<Vec<usize>> {
        let edge = |(site, word): (u32, &str)| {
            let lock =
                |at| word.as_bytes().get(at).map_or(0, |c: &u8| c.to_ascii_uppercase().into());
            Edge {
                from: (1, lock(0)),
                to: (1, lock(1)),
                held_for_reading: word.as_bytes()[0].is_ascii_lowercase(),
                wanted_for_reading: word.as_bytes()[1].is_ascii_lowercase(),
                gates: std::array::from_fn(|n| lock(2 + n)),
                site: [site; 3],
            }
        };
        let (cycles, complete) = find(&(0..).zip(text.split(' ')).map(edge).collect::<Vec<_>>());
        assert!(complete);
        cycles
    }

    #[test]
    fn a_cycle_is_reported_once_and_only_if_it_can_deadlock() {
        assert_eq!(cycles("XA AB BA BY"), [[1, 2]]);
        assert_eq!(cycles("AB BC CA"), [[0, 1, 2]]);
        assert_eq!(cycles("ABG BAH"), [[0, 1]]);
        assert_eq!(cycles("aA AB"), [[0]]);
        assert_eq!(cycles("aB bA"), [[0, 1]]);
        for harmless in ["AB BC AC", "ABG BAG", "ABG BC CAG", "ab ba", "Ab bA", "AB BCA CA"] {
            assert!(cycles(harmless).is_empty(), "{harmless}");
        }
    }
}
