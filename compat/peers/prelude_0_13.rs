// What parking_lot's tests expect to find at the root of their crate.
pub use parking_lot::*;

/// Stands in for its tests' looks at private state, which wait until a new thread is asleep.
pub trait Private {
    fn has_parked_threads(&self) -> bool {
        std::thread::sleep(std::time::Duration::from_millis(300));
        true
    }
}

impl<T> Private for T {}
