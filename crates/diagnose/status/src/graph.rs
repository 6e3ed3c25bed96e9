//! Which threads can never go on, given who could wake each.

use std::collections::{BTreeMap, BTreeSet};

/// The threads, by their ids.
pub type Graph = BTreeMap<u32, Node>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Node {
    pub process: u32,
    pub needs: Needs,
    pub wants: Wants,
}

/// What must happen for a thread to go on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Needs {
    /// It runs, or a deadline or the outside world can wake it.
    Nothing,
    /// This thread must go on.
    Thread(u32),
    /// Some other thread of its process must go on.
    AnyThread,
    /// What a thread that has ended would have had to do.
    Ended,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wants {
    /// The lock at this address.
    Lock(u64),
    /// To write-lock the one at this address, which readers hold.
    Readers(u64),
    /// Anything else.
    Other,
}

/// Why some threads can never go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// Each waits for the next, and the last for the first.
    Cycle,
    /// They wait for what an ended thread holds.
    HolderEnded,
    /// No thread of their process is left to wake them.
    NoWaker,
}

/// The threads at the root of a hang. Those that merely wait behind them are left out.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Deadlock {
    pub cause: Cause,
    pub threads: Vec<u32>,
}

/// The threads that nothing can ever wake.
pub fn hung(graph: &Graph) -> BTreeSet<u32> {
    let mut hung: BTreeSet<_> = graph.keys().copied().collect();
    let mut alive = BTreeSet::new();
    loop {
        let can_go_on = |tid: &u32| match graph[tid].needs {
            Needs::Nothing => true,
            Needs::Thread(holder) => !hung.contains(&holder),
            Needs::AnyThread => alive.contains(&graph[tid].process),
            Needs::Ended => false,
        };
        let freed: Vec<_> = hung.iter().copied().filter(can_go_on).collect();
        if freed.is_empty() {
            return hung;
        }
        for tid in freed {
            hung.remove(&tid);
            alive.insert(graph[&tid].process);
        }
    }
}

pub fn deadlocks(graph: &Graph) -> Vec<Deadlock> {
    let of = |cause| move |threads| Deadlock { cause, threads };
    let mut found: Vec<_> = cycles(graph).into_iter().map(of(Cause::Cycle)).collect();
    let orphans = by_process(graph, |_, node| node.needs == Needs::Ended);
    found.extend(orphans.into_values().map(of(Cause::HolderEnded)));

    // Those explain why the rest of their process sleeps, and any process that waits behind them.
    let roots: BTreeSet<_> = found.iter().flat_map(|it| &it.threads).copied().collect();
    let behind = graph.keys().filter(|&&tid| chain(graph, tid).any(|it| roots.contains(&it)));
    let explained: BTreeSet<_> = behind.map(|tid| graph[tid].process).collect();
    let hung = hung(graph);
    let rest =
        by_process(graph, |tid, node| hung.contains(&tid) && !explained.contains(&node.process));
    for mut threads in rest.into_values() {
        if threads.iter().any(|tid| graph[tid].needs == Needs::AnyThread) {
            if threads.iter().any(|tid| graph[tid].wants != Wants::Other) {
                threads.retain(|tid| graph[tid].wants != Wants::Other);
            }
            // A thread comes before the one that it waits for.
            threads.sort_by_key(|&tid| std::cmp::Reverse(chain(graph, tid).count()));
            found.push(Deadlock { cause: Cause::NoWaker, threads });
        }
    }
    found
}

/// A writer that waits for readers, after the threads that wait behind it for other locks. That is a
/// cycle if any of those is a reader, which nothing records.
pub fn cycles_through_readers(graph: &Graph) -> Vec<Vec<u32>> {
    let suspects = |(&writer, node): (&u32, &Node)| {
        let Wants::Readers(lock) = node.wants else { return None };
        let is_behind = |&tid: &u32| {
            matches!(graph[&tid].wants, Wants::Lock(other) if other != lock)
                && chain(graph, tid).any(|it| it == writer)
        };
        let behind: Vec<_> = graph.keys().copied().filter(is_behind).collect();
        (!behind.is_empty()).then(|| [behind, vec![writer]].concat())
    };
    graph.iter().filter_map(suspects).collect()
}

fn holder(graph: &Graph, tid: u32) -> Option<u32> {
    match graph.get(&tid)?.needs {
        Needs::Thread(holder) => Some(holder),
        _ => None,
    }
}

/// A thread, the one that it waits for, and so on, until one comes again.
fn chain(graph: &Graph, tid: u32) -> impl Iterator<Item = u32> {
    let mut seen = BTreeSet::new();
    std::iter::successors(Some(tid), |&it| holder(graph, it)).take_while(move |&it| seen.insert(it))
}

fn by_process(graph: &Graph, wanted: impl Fn(u32, &Node) -> bool) -> BTreeMap<u32, Vec<u32>> {
    let mut threads = BTreeMap::<_, Vec<_>>::new();
    for (&tid, node) in graph.iter().filter(|&(&tid, node)| wanted(tid, node)) {
        threads.entry(node.process).or_default().push(tid);
    }
    threads
}

/// Each starts with its lowest id.
fn cycles(graph: &Graph) -> Vec<Vec<u32>> {
    let from = |&tid: &u32| {
        let path: Vec<_> = chain(graph, tid).collect();
        let is_cycle = holder(graph, *path.last()?) == Some(tid);
        (is_cycle && path.iter().all(|&other| other >= tid)).then_some(path)
    };
    graph.keys().filter_map(from).collect()
}

#[cfg(test)]
mod tests {
    use super::Needs::*;
    use super::*;

    const LOCK: Wants = Wants::Lock(8);

    /// The tens of a thread's id are its process.
    fn graph(threads: &[(u32, Needs, Wants)]) -> Graph {
        let node = |&(tid, needs, wants): &_| (tid, Node { process: tid / 10, needs, wants });
        threads.iter().map(node).collect()
    }

    fn found(threads: &[(u32, Needs, Wants)]) -> Vec<(Cause, Vec<u32>)> {
        deadlocks(&graph(threads)).into_iter().map(|it| (it.cause, it.threads)).collect()
    }

    #[test]
    fn a_cycle_leaves_out_the_threads_that_wait_behind_it() {
        let edges = [(1, 5), (5, 3), (3, 14), (14, 5), (2, 3), (6, 6), (7, 8), (8, 99)];
        let threads = edges.map(|(tid, holder)| (tid, Thread(holder), LOCK));
        assert_eq!(found(&threads), [(Cause::Cycle, vec![3, 14, 5]), (Cause::Cycle, vec![6])]);
    }

    #[test]
    fn a_wait_without_a_holder_hangs_only_if_no_thread_of_its_process_can_go_on() {
        let [writer, reader] = [(1, AnyThread, Wants::Readers(16)), (2, Thread(1), LOCK)];
        let (joiner, stranger) = ((3, Thread(2), Wants::Other), (11, Nothing, Wants::Other));
        assert_eq!(found(&[writer, reader, joiner, stranger]), [(Cause::NoWaker, vec![2, 1])]);
        for other in [(4, Nothing, Wants::Other), (4, Thread(11), LOCK)] {
            let threads = [writer, reader, joiner, other, stranger];
            assert_eq!(found(&threads), []);
            assert_eq!(cycles_through_readers(&graph(&threads)), [[2, 1]]);
        }
        assert!(cycles_through_readers(&graph(&[writer, (3, Thread(1), Wants::Other)])).is_empty());
    }

    #[test]
    fn an_ended_holder_explains_those_behind_it() {
        let threads = [(1, Ended, LOCK), (2, AnyThread, LOCK), (11, Thread(2), LOCK)];
        assert_eq!(found(&threads), [(Cause::HolderEnded, vec![1])]);
    }
}
