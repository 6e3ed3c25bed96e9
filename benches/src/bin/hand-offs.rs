//! Ordinary Rust, which waits on bare futexes: `hand-offs tokio|mpsc|rayon|workers|mutex|trickle`.

use std::hint::black_box;
use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::Duration;

use rayon::prelude::*;

fn main() {
    match std::env::args().nth(1).as_deref() {
        Some("tokio") => tokio::runtime::Runtime::new().unwrap().block_on(async {
            for _ in 0..30_000 {
                tokio::fs::metadata("/").await.unwrap();
            }
        }),
        Some("mpsc") => {
            let (sender, receiver) = mpsc::sync_channel(0);
            thread::spawn(move || (0..60_000).try_for_each(|i| sender.send(i)));
            assert_eq!(receiver.iter().count(), 60_000);
        }
        Some("rayon") => {
            let values: Vec<u64> = (0..2_000).collect();
            for _ in 0..40_000 {
                black_box(values.par_iter().sum::<u64>());
            }
        }
        Some("workers") => {
            let (jobs, inbox) = crossbeam_channel::bounded::<u64>(1);
            let (outbox, results) = crossbeam_channel::bounded(1);
            for _ in 0..4 {
                let (inbox, outbox) = (inbox.clone(), outbox.clone());
                let work = |steps| (0..steps).fold(0, |sum, i| black_box(sum + i));
                thread::spawn(move || inbox.iter().try_for_each(|steps| outbox.send(work(steps))));
            }
            for _ in 0..15_000 {
                jobs.send(10_000).unwrap();
                results.recv().unwrap();
            }
        }
        Some("mutex") => {
            let count = Mutex::new(0u64);
            let add = || {
                let mut count = count.lock().unwrap();
                (0..20).for_each(|_| *count = black_box(*count + 1));
            };
            thread::scope(|scope| {
                (0..8).for_each(|_| drop(scope.spawn(|| (0..400_000).for_each(|_| add()))))
            });
        }
        Some("trickle") => tokio::runtime::Runtime::new().unwrap().block_on(async {
            let values: Vec<u64> = (0..2_000).collect();
            for _ in 0..300 {
                tokio::time::sleep(Duration::from_millis(1)).await;
                tokio::fs::metadata("/").await.unwrap();
                black_box(values.par_iter().sum::<u64>());
            }
        }),
        _ => panic!("hand-offs tokio|mpsc|rayon|workers|mutex|trickle"),
    }
}
