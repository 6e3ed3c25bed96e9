// What parking_lot's tests expect to find at the root of their crate.
pub use parking_lot::*;

/// The private method that its public `wait_while` methods share, made of those.
pub trait Private {
    fn wait_while_until_internal<T>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        condition: impl FnMut(&mut T) -> bool,
        deadline: Option<std::time::Instant>,
    ) -> WaitTimeoutResult;
}

impl Private for Condvar {
    fn wait_while_until_internal<T>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        condition: impl FnMut(&mut T) -> bool,
        deadline: Option<std::time::Instant>,
    ) -> WaitTimeoutResult {
        match deadline {
            Some(deadline) => self.wait_while_until(guard, condition, deadline),
            None => self.wait_while_for(guard, condition, std::time::Duration::MAX),
        }
    }
}
