//! The passage of a lone process through a lock for n, with nothing around the algorithm.

use std::hint::black_box;
use std::time::Instant;

use locks::Spin;
use locks::primitives::{Lock, Placed, Shared};
use locks_benches::print_speed;
use locks_catalog::{Name, Visitor};

struct Passage {
    n: usize,
}

impl Visitor<Spin> for Passage {
    type Output = ();

    fn visit<A: Lock<Spin>>(self) {
        let header = Shared::INIT;
        let cells: Vec<_> = (0..self.n).map(|_| Shared::INIT).collect();
        let (lock, me) = black_box((Placed::<A>::new(&header, &cells).unwrap(), 0));
        print_speed(|passages| {
            let start = Instant::now();
            (0..passages).for_each(|_| lock.unlock::<Spin>(me, lock.lock::<Spin>(me)));
            start.elapsed()
        });
    }
}

pub fn run(name: &str, n: usize) {
    Name::parse(name).unwrap().visit::<Spin, _>(Passage { n });
}
