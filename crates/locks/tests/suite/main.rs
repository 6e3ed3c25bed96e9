//! The behaviour of every lock on real threads. One binary, so that each lock is compiled once.

mod condvar;
mod custom;
mod handles;
mod limits;
mod mutex;
#[cfg(target_os = "linux")]
mod order;
mod semaphore;
mod stress;
mod subject;
mod threads;
