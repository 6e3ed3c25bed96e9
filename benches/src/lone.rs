//! The lone passage of every lock as n grows, with nothing around the algorithm.

use std::hint::black_box;

use criterion::{Bencher, BenchmarkId, Criterion};
use locks::Spin;
use locks::primitives::{Lock, Placed, Shared};
use locks_catalog::{Name, Visitor};

struct Passage<'a, 'b> {
    bencher: &'a mut Bencher<'b>,
    n: usize,
}

impl Visitor<Spin> for Passage<'_, '_> {
    type Output = ();

    fn visit<A: Lock<Spin>>(self) {
        let header = Shared::INIT;
        let cells: Vec<_> = (0..self.n).map(|_| Shared::INIT).collect();
        let (lock, me) = black_box((Placed::<A>::new(&header, &cells).unwrap(), 0));
        self.bencher.iter(|| lock.unlock::<Spin>(me, lock.lock::<Spin>(me)));
    }
}

pub fn bench(criterion: &mut Criterion) {
    let mut group = crate::group(criterion, "lone", 16);
    for name in Name::all() {
        for n in [2, 8, 64].into_iter().filter(|&n| n <= name.claims().most_processes) {
            group.bench_function(BenchmarkId::new(name.as_str(), format!("n={n}")), |bencher| {
                name.visit::<Spin, _>(Passage { bencher, n });
            });
        }
    }
}
