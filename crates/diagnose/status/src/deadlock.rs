//! Cycles among threads that each wait for one other.

use std::collections::BTreeMap;

/// The cycles of the graph in which a thread points to the one that it waits for. Each starts with
/// its lowest id.
pub fn cycles(waits_for: &BTreeMap<u32, u32>) -> Vec<Vec<u32>> {
    let (mut unvisited, mut cycles) = (waits_for.clone(), Vec::new());
    while let Some((&start, _)) = unvisited.first_key_value() {
        let (mut path, mut thread) = (Vec::new(), start);
        while let Some(next) = unvisited.remove(&thread) {
            path.push(thread);
            thread = next;
        }
        if let Some(entry) = path.iter().position(|&earlier| earlier == thread) {
            let mut cycle = path.split_off(entry);
            let lowest = (0..cycle.len()).min_by_key(|&index| cycle[index]).unwrap_or(0);
            cycle.rotate_left(lowest);
            cycles.push(cycle);
        }
    }
    cycles.sort();
    cycles
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cycle_leaves_out_the_threads_that_wait_behind_it() {
        let edges = [(1, 5), (5, 3), (3, 4), (4, 5), (2, 3), (6, 6), (7, 8), (8, 9)];
        assert_eq!(cycles(&edges.into()), [vec![3, 4, 5], vec![6]]);
    }
}
