//! Threads take connections from an r2d2 pool and give them back, for a quarter of a second.
//! Prints the checkouts a second.

use std::convert::Infallible;
use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

struct Manager;

impl r2d2::ManageConnection for Manager {
    type Connection = u64;
    type Error = Infallible;

    fn connect(&self) -> Result<u64, Infallible> {
        Ok(1)
    }

    fn is_valid(&self, _: &mut u64) -> Result<(), Infallible> {
        Ok(())
    }

    fn has_broken(&self, _: &mut u64) -> bool {
        false
    }
}

fn main() {
    let numbers: Vec<u32> = std::env::args().skip(1).map(|word| word.parse().unwrap()).collect();
    let [threads, connections, steps] = numbers[..] else {
        panic!("usage: r2d2 THREADS CONNECTIONS STEPS");
    };
    let pool = r2d2::Pool::builder().max_size(connections).build(Manager).unwrap();
    let (stop, start) = (AtomicBool::new(false), Instant::now());
    let work = || {
        let mut checkouts = 0u64;
        while !stop.load(Relaxed) {
            let mut connection = pool.get().unwrap();
            (0..steps).for_each(|_| *connection = black_box(connection.wrapping_mul(3)));
            checkouts += 1;
        }
        checkouts
    };
    let total: u64 = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| scope.spawn(work)).collect();
        std::thread::sleep(Duration::from_millis(250));
        stop.store(true, Relaxed);
        workers.into_iter().map(|worker| worker.join().unwrap()).sum()
    });
    println!("speed={:.0}", total as f64 / start.elapsed().as_secs_f64());
}
