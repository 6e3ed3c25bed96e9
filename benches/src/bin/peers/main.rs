//! The Rust crate's locks, and their peers. Each command prints the passages a second.
//!
//! ```text
//! peers mutex locks|std|parking_lot THREADS INSIDE OUTSIDE
//! peers rwlock locks|std|parking_lot THREADS WRITES STEPS
//! peers lone LOCK N
//! ```

mod lone;
mod mutex;
mod rwlock;

use std::{env, thread};

fn main() {
    // Some locks skip their atomics while the process has only ever had one thread.
    thread::spawn(|| ()).join().unwrap();
    let words: Vec<_> = env::args().skip(1).collect();
    let numbers: Vec<u32> = words.iter().skip(2).map(|word| word.parse().unwrap()).collect();
    match (words.first().map(String::as_str), &numbers[..]) {
        (Some("mutex"), &[n, inside, outside]) => mutex::run(&words[1], (n as _, inside, outside)),
        (Some("rwlock"), &[n, writes, steps]) => {
            rwlock::run(&words[1], (n as _, writes.into(), steps))
        }
        (Some("lone"), &[n]) => lone::run(&words[1], n as _),
        _ => panic!("usage: peers mutex|rwlock|lone NAME NUMBER..."),
    }
}
