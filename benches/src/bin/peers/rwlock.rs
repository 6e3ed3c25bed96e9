//! `locks::RwLock` beside the standard library's and parking_lot's.

use std::hint::black_box;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crossbeam_utils::CachePadded;
use locks_benches::{print_speed, race, work};

/// Threads, writes in 10,000 passages, and steps of work both inside and outside the lock.
type Load = (usize, u64, u32);

/// The threads take passages in batches of this many steps of work, so that they end together.
const BATCH: u64 = 20_000;

/// Two numbers that differ only in the middle of a write.
type Guarded = CachePadded<[u64; 2]>;

trait Contender: Default + Sync {
    fn to_read(&self) -> impl Deref<Target = Guarded>;
    fn to_write(&self) -> impl DerefMut<Target = Guarded>;
}

macro_rules! contender {
    ($lock:ty $(, $unwrap:ident)?) => {
        impl Contender for $lock {
            #[inline]
            fn to_read(&self) -> impl Deref<Target = Guarded> {
                self.read()$(.$unwrap())?
            }

            #[inline]
            fn to_write(&self) -> impl DerefMut<Target = Guarded> {
                self.write()$(.$unwrap())?
            }
        }
    };
}

contender!(locks::RwLock<Guarded>);
contender!(std::sync::RwLock<Guarded>, unwrap);
contender!(parking_lot::RwLock<Guarded>);

fn time<L: Contender>((threads, writes, steps): Load, passages: u64) -> Duration {
    let (lock, taken) = (L::default(), CachePadded::new(AtomicU64::new(0)));
    let batch = BATCH / (20 + u64::from(steps));
    race(threads, passages, drop, |id| {
        let (mut made, mut state) = (0, id as u64);
        while let left @ 1.. = passages.saturating_sub(taken.fetch_add(batch, Relaxed)) {
            for _ in 0..left.min(batch) {
                state = work(state, 1);
                if ((state >> 32) * 10_000) >> 32 < writes {
                    let mut pair = lock.to_write();
                    *black_box(&mut pair[0]) += 1;
                    state = work(state, steps);
                    pair[1] += 1;
                } else {
                    let pair = lock.to_read();
                    let ended = pair[1];
                    state = work(state, steps);
                    assert_eq!(*black_box(&pair[0]), ended, "a reader met a writer");
                }
                state = work(state, steps);
                made += 1;
            }
        }
        made
    })
}

pub fn run(name: &str, load: Load) {
    let time = match name {
        "locks" => time::<locks::RwLock<_>>,
        "std" => time::<std::sync::RwLock<_>>,
        "parking_lot" => time::<parking_lot::RwLock<_>>,
        _ => panic!("no contender is called {name}"),
    };
    print_speed(|passages| time(load, passages));
}
