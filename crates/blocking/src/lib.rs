//! Everything that sleeps: the default lock, the ways to wait under an operating system, and the
//! protocols that make a mutex for any number of threads out of any algorithm.
//!
//! Like the algorithms, the protocols are written against a memory, here an [`Os`], so the checker
//! explores them as they ship.
//!
//! ```
//! use locks_blocking::{Adaptive, Park, RawMutex};
//!
//! static COUNT: lock_api::Mutex<RawMutex<Adaptive, Park>, u32> = lock_api::Mutex::new(0);
//! *COUNT.lock() += 1;
//! assert_eq!(*COUNT.lock(), 1);
//! ```

mod adaptive;
mod borrowed;
mod condvar;
mod event_count;
mod fronted;
mod futex_mutex;
mod host;
mod line;
mod lot;
mod os;
mod raw;
mod seated;
mod semaphore;
mod timed;

pub use adaptive::Adaptive;
pub use futex_mutex::FutexMutex;
pub use host::{Park, Yield};
pub use os::Os;
pub use raw::{MutexAlgorithm, RawCondvar, RawMutex, Semaphore};
pub use semaphore::SemaphoreLock;

/// What the checker and the pthread layer need. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::adaptive::{AdaptiveMutex, SelfHosted};
    pub use crate::borrowed::{Borrowed, Pool};
    pub use crate::condvar::{Condition, Waited};
    pub use crate::event_count::{notify, try_or_sleep};
    pub use crate::fronted::Fronted;
    pub use crate::host::{Alarm, Clock, about_to_block, rough_now};
    #[cfg(target_os = "linux")]
    pub use crate::host::{keeping_errno, map, nap, once_for};
    pub use crate::lot::{Bucket, Waiter};
    pub use crate::os::{CancelPoint, Terms};
    pub use crate::raw::Host;
    pub use crate::seated::{Seated, Seating};
    pub use crate::semaphore::Permits;
    pub use crate::timed::{Timed, TimedLock, UntimedLock};
}
