//! What the Rust loads share: their work, and how they are timed.

use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

/// Runs are short, so that the contenders take turns often and a slow spell hits them all.
const LENGTH: Duration = Duration::from_millis(100);

/// Dependent arithmetic, as in `programs/work.h`: about a nanosecond for each step.
#[inline]
pub fn work(mut state: u64, steps: u32) -> u64 {
    for _ in 0..steps {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        // SAFETY: there is no instruction. It only keeps the compiler from merging the steps.
        unsafe { std::arch::asm!("/* {} */", inout(reg) state, options(nomem, nostack)) };
    }
    state
}

/// Prints the passages a second of the first run that is long enough. `time` makes so many.
pub fn print_speed(time: impl Fn(u64) -> Duration) {
    let mut passages = 1000.0;
    loop {
        let took = time(passages as u64);
        if took > LENGTH / 2 {
            return println!("speed={:.0}", passages / took.as_secs_f64());
        }
        passages *= LENGTH.div_duration_f64(took).min(20.0);
    }
}

/// Times `threads` threads that make `passages` passages between them, so that they contend to the
/// end however unfair the lock is. Each calls `prepare(id)` untimed, and then `run(id)`, which
/// returns the number of passages that it made.
pub fn race(
    threads: usize,
    passages: u64,
    prepare: fn(usize),
    run: impl Fn(usize) -> u64 + Sync,
) -> Duration {
    let ready = Barrier::new(threads);
    let timed = |id| {
        prepare(id);
        ready.wait();
        (Instant::now(), run(id), Instant::now())
    };
    let runs: Vec<_> = thread::scope(|scope| {
        let threads: Vec<_> = (0..threads).map(|id| scope.spawn(move || timed(id))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    assert_eq!(runs.iter().map(|run| run.1).sum::<u64>(), passages, "the lock lost updates");
    let start = runs.iter().map(|run| run.0).min().unwrap();
    runs.iter().map(|run| run.2 - start).max().unwrap()
}
