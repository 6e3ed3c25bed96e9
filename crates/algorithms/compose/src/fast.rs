//! The long-lived fast path of J.-H. Yang and J. H. Anderson, "A fast, scalable mutual exclusion
//! algorithm" (1995), after L. Lamport, "A fast mutual exclusion algorithm" (1987).

use core::marker::PhantomData;

use locks_primitives::{
    Acquire, Algorithm, Anonymous, Cells, Fixed, Ids, Lock, Padded, ReadWrite, Register, Relaxed,
    Release, Side, TryLock, TwoProcessLock, TwoProcessTryLock, TwoSided, shared,
};
use locks_two_process::Peterson;

use crate::Behind;

/// Gives the lock `Slow` a lone passage of O(1) steps, whatever n is, with reads and writes alone.
///
/// A splitter lets one process past `Slow`, and the two-process lock `Two` decides between it and
/// the holder of `Slow`. The whole is starvation-free if both parts are. Contention can leave the
/// fast path shut; the next lone passage reopens it.
///
/// It has the ids of `Slow`, or 8 if `Slow` needs none.
///
/// ```
/// use locks_compose::{Fast, Tournament};
/// use locks_primitives::{Instance, Spin};
/// use locks_two_process::Peterson;
///
/// static LOCK: Instance<Fast<Tournament<Peterson, 64>>> = Instance::new();
/// let token = LOCK.lock::<Spin>(63);
/// LOCK.unlock::<Spin>(63, token);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Fast<Slow, Two = Peterson>(PhantomData<(Slow, Two)>);

shared! {
    /// The header of a [`Fast`] lock.
    pub struct Header<Slow, Two> {
        race: Register<usize>,
        /// Set when the fast path is shut.
        door: Register<bool>,
        /// Set while a slow process looks whether it may reopen the door.
        checking: Register<bool>,
        two: Padded<Two>,
        slow: Padded<Slow>,
    }

    /// One process of a [`Fast`] lock.
    pub struct Cell<Slow, Two> {
        inside: Register<bool>,
        two: Two,
        slow: Slow,
    }
}

/// The ids of a lock that needs some, built on a lock with these.
pub trait Numbered {
    /// Never [`Anonymous`].
    type Ids: Ids;
}

impl<const N: usize> Numbered for Fixed<N> {
    type Ids = Self;
}

impl Numbered for Anonymous {
    type Ids = Fixed<8>;
}

impl<Slow: Algorithm<Ids: Numbered>> Numbered for Behind<Slow> {
    type Ids = <Slow::Ids as Numbered>::Ids;
}

impl<Slow: Algorithm<Ids: Numbered>, Two: TwoSided> Algorithm for Fast<Slow, Two> {
    type Header = Header<Slow::Header, Two::Node>;
    type Cell = Cell<Slow::Cell, Two::Local>;
    /// The token of `Slow`, or `None` on the fast path.
    type Token = Option<Slow::Token>;
    type Ids = <Slow::Ids as Numbered>::Ids;
    const MOST_PROCESSES: usize = Slow::MOST_PROCESSES;
}

// SAFETY: `Two` excludes, given one process on each side. `Slow` sees to the right side. The door
// sees to the left: it admits one winner, and reopens only once that winner has left `Two`.
unsafe impl<M, Slow, Two> Lock<M> for Fast<Slow, Two>
where
    M: ReadWrite,
    Slow: Lock<M, Ids: Numbered>,
    Two: TwoProcessLock<M>,
{
    #[inline]
    fn lock(lock: &Self::Header, cells: impl Cells<Self::Cell>, me: usize) -> Self::Token {
        M::write(&lock.race, me, Relaxed);
        M::write(&cells[me].inside, true, Relaxed);
        // If I get through, whoever shuts the door must see my race, and a checker my `inside`.
        M::fence();
        if !M::read(&lock.door, Acquire) && !M::read(&lock.checking, Acquire) {
            M::write(&lock.door, true, Relaxed);
            // If I find that I raced last, whoever races later must see the door shut.
            M::fence();
            if M::read(&lock.race, Relaxed) == me {
                Two::lock(&lock.two, cells.map(|cell| &cell.two), Side::Left, me);
                return None;
            }
        }
        let token = Slow::lock(&lock.slow, cells.map(|cell| &cell.slow), me);
        Two::lock(&lock.two, cells.map(|cell| &cell.two), Side::Right, me);
        Some(token)
    }

    #[inline]
    fn unlock(lock: &Self::Header, cells: impl Cells<Self::Cell>, me: usize, token: Self::Token) {
        let Some(token) = token else {
            Two::unlock(&lock.two, cells.map(|cell| &cell.two), Side::Left, me);
            M::write(&lock.door, false, Release);
            M::write(&cells[me].inside, false, Release);
            return;
        };
        M::write(&lock.checking, true, Relaxed);
        M::write(&cells[me].inside, false, Release);
        // A newcomer whom the scan misses must see me checking.
        M::fence();
        if !(0..cells.count()).any(|j| M::read(&cells[j].inside, Acquire)) {
            M::write(&lock.door, false, Release);
        }
        M::write(&lock.checking, false, Release);
        Two::unlock(&lock.two, cells.map(|cell| &cell.two), Side::Right, me);
        Slow::unlock(&lock.slow, cells.map(|cell| &cell.slow), me, token);
    }
}

// SAFETY: this is the slow path, for a caller that never came to the door.
unsafe impl<M, Slow, Two> TryLock<M> for Fast<Slow, Two>
where
    M: ReadWrite,
    Slow: TryLock<M, Ids: Numbered>,
    Two: TwoProcessTryLock<M>,
{
    fn try_lock(
        lock: &Self::Header,
        cells: impl Cells<Self::Cell>,
        me: usize,
    ) -> Option<Self::Token> {
        let token = Slow::try_lock(&lock.slow, cells.map(|cell| &cell.slow), me)?;
        if Two::try_lock(&lock.two, cells.map(|cell| &cell.two), Side::Right, me) {
            return Some(Some(token));
        }
        Slow::unlock(&lock.slow, cells.map(|cell| &cell.slow), me, token);
        None
    }
}
