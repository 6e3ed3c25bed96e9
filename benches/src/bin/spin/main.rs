//! Our spinning locks beside Concurrency Kit's, each in the same loop, inlined by its own compiler.
//!
//! `spin locks|ck LOCK 1|2` prints the passages a second of so many threads.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crossbeam_utils::CachePadded;
use locks::primitives::{Instance, Lock};
use locks::{Anderson, Clh, Mcs, Spin, Tas, Ticket, Ttas};
use locks_benches::{print_speed, race};

/// Makes passages as thread 0 or 1 until none are left, and returns how many it made.
type Loop = unsafe extern "C" fn(id: usize, passages_left: *mut u64) -> u64;

#[link(name = "ck_loops", kind = "static")]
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
    race(threads, passages, pin, |id| unsafe { run(id, left.as_ptr()) })
}

fn ours<A: Lock<Spin>>(threads: usize, passages: u64) -> Duration {
    let left = CachePadded::new(AtomicU64::new(passages));
    let lock = Instance::<A>::new();
    race(threads, passages, pin, |id| our_loop(&lock, id, &left))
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

fn main() {
    // Concurrency Kit's test-and-set lock waits by reading, so both of ours stand beside it.
    let pairs = [
        ("tas", ours::<Tas> as fn(_, _) -> _, fas_loop as Loop),
        ("ttas", ours::<Ttas>, fas_loop),
        ("ticket", ours::<Ticket>, ticket_loop),
        ("anderson", ours::<Anderson<2>>, anderson_loop),
        ("clh", ours::<Clh<2>>, clh_loop),
        ("mcs", ours::<Mcs<2>>, mcs_loop),
    ];
    let words: Vec<_> = std::env::args().skip(1).collect();
    let [whose, name, threads] = &words[..] else { panic!("usage: spin locks|ck LOCK 1|2") };
    let (_, ours, their_loop) = pairs.into_iter().find(|pair| pair.0 == name).expect("a lock");
    let threads = threads.parse().ok().filter(|n| (1..=2).contains(n)).expect("1 or 2 threads");
    print_speed(|passages| match whose.as_str() {
        "ck" => theirs(their_loop, threads, passages),
        _ => ours(threads, passages),
    });
}
