//! The behaviour of every lock on real threads. One binary, so that each lock is compiled once.

mod bare;
mod companions;
mod condvar;
mod custom;
mod handles;
mod limits;
mod mutex;
mod neighbours;
#[cfg(target_os = "linux")]
mod order;
#[cfg(target_os = "linux")]
mod promises;
#[cfg(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64"))]
mod pthread;
mod rwlock;
mod semaphore;
mod sizes;
mod stress;
mod subject;
mod threads;
