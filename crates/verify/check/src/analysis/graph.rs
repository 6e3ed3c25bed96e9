//! A directed graph in two arrays: its components, its shortest paths and its heaviest ones.

use std::collections::VecDeque;
use std::ops::ControlFlow::{self, Break, Continue};

use crate::Bound;

#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub to: u32,
    pub label: u32,
}

/// A way through a graph.
#[derive(Clone, Debug)]
pub(super) struct Walk {
    pub from: u32,
    pub edges: Vec<Edge>,
}

impl Walk {
    pub fn end(&self) -> u32 {
        self.edges.last().map_or(self.from, |edge| edge.to)
    }
}

/// Nodes are numbered from zero, and get their edges in that order.
pub(super) struct Graph {
    /// Where each node's edges start, and where the last one's end.
    offsets: Vec<u32>,
    edges: Vec<Edge>,
}

/// A strongly connected component.
pub(super) struct Component<'a> {
    pub members: &'a [u32],
    marks: &'a [u32],
}

impl Component<'_> {
    pub fn contains(&self, node: u32) -> bool {
        self.marks[node as usize] == CURRENT
    }
}

// A node's mark is one of these, or else its number in the depth-first search.
const UNSEEN: u32 = 0;
const CURRENT: u32 = u32::MAX - 1;
const DONE: u32 = u32::MAX;

impl Graph {
    pub fn new() -> Self {
        Graph { offsets: vec![0], edges: Vec::new() }
    }

    /// Adds an edge to the first node that is not finished.
    pub fn push(&mut self, edge: Edge) {
        self.edges.push(edge);
    }

    pub fn finish_node(&mut self) {
        self.offsets.push(self.edges.len() as u32);
    }

    /// The number of finished nodes.
    pub fn len(&self) -> u32 {
        self.offsets.len() as u32 - 1
    }

    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    #[inline]
    pub fn edges(&self, node: u32) -> &[Edge] {
        match self.offsets.get(node as usize..node as usize + 2) {
            Some(&[start, end]) => &self.edges[start as usize..end as usize],
            _ => &[],
        }
    }

    /// Visits the components of a subgraph, each after all that it leads to (Tarjan, 1972).
    pub fn components<B>(
        &self,
        inside: impl Fn(u32) -> bool,
        follow: impl Fn(u32, Edge) -> bool,
        mut visit: impl FnMut(Component<'_>) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let mut marks: Vec<u32> =
            (0..self.len()).map(|node| if inside(node) { UNSEEN } else { DONE }).collect();
        // A node's number is its place on this stack, plus one.
        let mut open = Vec::new();
        // For each node being searched: itself, its next edge, and the least number it reaches.
        let mut calls: Vec<[u32; 3]> = Vec::new();
        for root in 0..self.len() {
            let mut entering = (marks[root as usize] == UNSEEN).then_some(root);
            loop {
                if let Some(node) = entering.take() {
                    open.push(node);
                    marks[node as usize] = open.len() as u32;
                    calls.push([node, self.offsets[node as usize], open.len() as u32]);
                }
                let Some([node, next, low]) = calls.last_mut() else { break };
                while entering.is_none() && *next < self.offsets[*node as usize + 1] {
                    let edge = self.edges[*next as usize];
                    *next += 1;
                    match marks[edge.to as usize] {
                        DONE => {}
                        _ if !follow(*node, edge) => {}
                        UNSEEN => entering = Some(edge.to),
                        number => *low = number.min(*low),
                    }
                }
                if entering.is_some() {
                    continue;
                }
                let (number, low) = (marks[*node as usize], *low);
                calls.pop();
                if low < number {
                    calls.last_mut().into_iter().for_each(|caller| caller[2] = low.min(caller[2]));
                    continue;
                }
                let members = &open[number as usize - 1..];
                members.iter().for_each(|&member| marks[member as usize] = CURRENT);
                visit(Component { members, marks: &marks })?;
                open.drain(number as usize - 1..).for_each(|member| marks[member as usize] = DONE);
            }
        }
        Continue(())
    }

    /// The most weight on any path that stays `inside`, its first and its last node apart. An edge
    /// without a weight is on no path.
    pub fn heaviest(
        &self,
        inside: impl Fn(u32) -> bool,
        weight: impl Fn(u32, Edge) -> Option<u32>,
    ) -> Bound {
        let mut most = vec![0; self.len() as usize];
        let weight = &weight;
        let weighed = |node| {
            self.edges(node).iter().filter_map(move |&edge| Some((edge.to, weight(node, edge)?)))
        };
        let follow = |node, edge| weight(node, edge).is_some();
        let search = self.components(&inside, follow, |component| {
            let mut best = 0;
            for (to, weight) in component.members.iter().flat_map(|&node| weighed(node)) {
                if !component.contains(to) {
                    best = best.max(weight + most[to as usize]);
                } else if weight > 0 {
                    return Break(());
                }
            }
            component.members.iter().for_each(|&node| most[node as usize] = best);
            Continue(())
        });
        if search.is_break() {
            return Bound::Unbounded;
        }
        let from = |node| match inside(node) {
            true => Some(most[node as usize]),
            false => weighed(node).map(|(to, weight)| weight + most[to as usize]).max(),
        };
        Bound::AtMost((0..self.len()).filter_map(from).max().unwrap_or(0) as usize)
    }

    /// A shortest walk from one of `sources`, along edges that it may `follow`, that ends with an
    /// edge that is a `goal`.
    pub fn shortest(
        &self,
        sources: impl IntoIterator<Item = u32>,
        follow: impl Fn(u32, Edge) -> bool,
        goal: impl Fn(u32, Edge) -> bool,
    ) -> Option<Walk> {
        const SOURCE: u32 = u32::MAX;
        // One more than the node from which each was reached. Untouched pages cost nothing.
        let mut parents = vec![0; self.len() as usize];
        let mut queue: VecDeque<u32> = sources.into_iter().filter(|&s| s < self.len()).collect();
        queue.iter().for_each(|&source| parents[source as usize] = SOURCE);
        while let Some(mut node) = queue.pop_front() {
            for &edge in self.edges(node) {
                if goal(node, edge) {
                    let mut edges = vec![edge];
                    while parents[node as usize] != SOURCE {
                        let parent = parents[node as usize] - 1;
                        let mut ways = self.edges(parent).iter();
                        edges.extend(ways.find(|&&way| way.to == node && follow(parent, way)));
                        node = parent;
                    }
                    edges.reverse();
                    return Some(Walk { from: node, edges });
                }
                if parents.get(edge.to as usize) == Some(&0) && follow(node, edge) {
                    parents[edge.to as usize] = node + 1;
                    queue.push_back(edge.to);
                }
            }
        }
        None
    }
}
