//! When each thread next acts, as a tournament tree whose root is the earliest.

use super::{NEVER, ThreadId, Time};

/// A key is a time and then a thread, so that ties break the same way in every run.
const THREAD_BITS: u32 = 13;
const _: () = assert!(crate::MAX_THREADS <= 1 << THREAD_BITS && NEVER == u64::MAX >> THREAD_BITS);

pub(super) struct Agenda {
    /// Node i has the least of nodes 2i and 2i + 1. The second half are the leaves.
    keys: Vec<u64>,
}

impl Agenda {
    pub fn new(threads: usize) -> Self {
        Agenda { keys: vec![u64::MAX; 2 * threads.next_power_of_two()] }
    }

    /// Sets a thread's time, and gives the earliest of the others' times.
    #[inline]
    pub fn set(&mut self, thread: ThreadId, time: Time) -> Time {
        let key = time.min(NEVER) << THREAD_BITS | thread as u64;
        let (mut node, mut others) = (self.keys.len() / 2 + thread, u64::MAX);
        self.keys[node] = key;
        while node > 1 {
            others = others.min(self.keys[node ^ 1]);
            node /= 2;
            self.keys[node] = key.min(others);
        }
        others >> THREAD_BITS
    }

    pub fn time_of(&self, thread: ThreadId) -> Time {
        self.keys[self.keys.len() / 2 + thread] >> THREAD_BITS
    }

    #[inline]
    pub fn first(&self) -> Option<(ThreadId, Time)> {
        let (thread, time) = (self.keys[1] % (1 << THREAD_BITS), self.keys[1] >> THREAD_BITS);
        (time < NEVER).then_some((thread as ThreadId, time))
    }
}
