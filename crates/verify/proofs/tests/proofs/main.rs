//! The shipped code under the checker and under loom, as it is and with faults planted in it.
//!
//! `LOCKS_THOROUGH=1` adds the searches that are too slow for every run.

mod adaptive;
mod algorithms;
mod companions;
mod condition;
mod fault;
mod gate;
mod loom_memory;
mod mutexes;
mod pairs;
mod rwlock;
mod scenario;
mod signals;
mod stacks;

fn thorough() -> bool {
    std::env::var_os("LOCKS_THOROUGH").is_some()
}
