//! `locks::Mutex` beside the standard library's and parking_lot's.

use std::hint::black_box;
use std::ops::DerefMut;
use std::time::Duration;

use crossbeam_utils::CachePadded;
use locks_benches::{print_speed, race, work};

/// Threads, and steps of work inside and outside the critical section.
type Load = (usize, u32, u32);

struct Guarded {
    passages_left: u64,
    state: u64,
}

trait Contender: From<Guarded> + Sync {
    fn enter(&self) -> impl DerefMut<Target = Guarded>;
}

impl Contender for locks::Mutex<Guarded> {
    #[inline]
    fn enter(&self) -> impl DerefMut<Target = Guarded> {
        self.lock()
    }
}

impl Contender for std::sync::Mutex<Guarded> {
    #[inline]
    fn enter(&self) -> impl DerefMut<Target = Guarded> {
        self.lock().unwrap()
    }
}

impl Contender for parking_lot::Mutex<Guarded> {
    #[inline]
    fn enter(&self) -> impl DerefMut<Target = Guarded> {
        self.lock()
    }
}

fn time<M: Contender>((threads, inside, outside): Load, passages: u64) -> Duration {
    let mutex = CachePadded::new(M::from(Guarded { passages_left: passages, state: 0 }));
    race(threads, passages, drop, |id| {
        let (mut made, mut state) = (0, id as u64);
        loop {
            let mut guarded = mutex.enter();
            if guarded.passages_left == 0 {
                black_box(state);
                return made;
            }
            guarded.passages_left -= 1;
            guarded.state = work(guarded.state, inside);
            drop(guarded);
            state = work(state, outside);
            made += 1;
        }
    })
}

pub fn run(name: &str, load: Load) {
    let time = match name {
        "locks" => time::<locks::Mutex<_>>,
        "std" => time::<std::sync::Mutex<_>>,
        "parking_lot" => time::<parking_lot::Mutex<_>>,
        _ => panic!("no contender is called {name}"),
    };
    print_speed(|passages| time(load, passages));
}
