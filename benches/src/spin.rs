//! Our spinning locks beside Concurrency Kit's, each in the same loop, inlined by its own compiler.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion};
use crossbeam_utils::CachePadded;
use locks::primitives::{Instance, Lock};
use locks::{Anderson, Clh, Mcs, Spin, Tas, Ticket, Ttas};

/// Makes passages as thread 0 or 1 until none are left, and returns how many it made.
type Loop = unsafe extern "C" fn(id: usize, passages_left: *mut u64) -> u64;

unsafe extern "C" {
    fn reset_locks();
    fn fas_loop(id: usize, passages_left: *mut u64) -> u64;
    fn ticket_loop(id: usize, passages_left: *mut u64) -> u64;
    fn anderson_loop(id: usize, passages_left: *mut u64) -> u64;
    fn clh_loop(id: usize, passages_left: *mut u64) -> u64;
    fn mcs_loop(id: usize, passages_left: *mut u64) -> u64;
}

/// Gives a thread a core of its own: two spinners on one core would measure the scheduler.
fn pin(id: usize) {
    assert!(core_affinity::set_for_current(core_affinity::get_core_ids().unwrap()[id]));
}

fn theirs(run: Loop, threads: usize, passages: u64) -> Duration {
    let left = CachePadded::new(AtomicU64::new(passages));
    // SAFETY: no loop is running.
    unsafe { reset_locks() };
    // SAFETY: the ids are 0 and 1, and the loop reaches the count under its lock.
    crate::race(threads, passages, pin, |id| unsafe { run(id, left.as_ptr()) })
}

fn ours<A: Lock<Spin>>(threads: usize, passages: u64) -> Duration {
    let left = CachePadded::new(AtomicU64::new(passages));
    let lock = Instance::<A>::new();
    crate::race(threads, passages, pin, |id| our_loop(&lock, id, &left))
}

#[inline(never)]
fn our_loop<A: Lock<Spin>>(lock: &Instance<A>, id: usize, passages_left: &AtomicU64) -> u64 {
    let mut made = 0;
    loop {
        let token = lock.lock(id);
        let left = passages_left.load(Relaxed);
        passages_left.store(left.saturating_sub(1), Relaxed);
        lock.unlock(id, token);
        if left == 0 {
            return made;
        }
        made += 1;
    }
}

pub fn bench(criterion: &mut Criterion) {
    // Concurrency Kit's test-and-set lock waits by reading, so both of ours stand beside it.
    let pairs = [
        ("tas", ours::<Tas> as fn(_, _) -> _, fas_loop as Loop),
        ("ttas", ours::<Ttas>, fas_loop),
        ("ticket", ours::<Ticket>, ticket_loop),
        ("anderson", ours::<Anderson<2>>, anderson_loop),
        ("clh", ours::<Clh<2>>, clh_loop),
        ("mcs", ours::<Mcs<2>>, mcs_loop),
    ];
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut group = crate::group(criterion, "spin", 200);
    for (name, ours, their_loop) in pairs {
        for threads in 1..=cores.min(2) {
            let row = format!("{name} threads={threads}");
            group.bench_function(BenchmarkId::new(&row, "locks"), |bencher| {
                bencher.iter_custom(|passages| ours(threads, passages));
            });
            group.bench_function(BenchmarkId::new(&row, "ck"), |bencher| {
                bencher.iter_custom(|passages| theirs(their_loop, threads, passages));
            });
        }
    }
}
