//! Seats: any number of threads on an algorithm for n processes.
//!
//! A seat is an id leased for one passage. When all are taken, latecomers sleep and get seats in
//! order of arrival. The lock's own order holds among those seated.

use locks_primitives::{
    AcqRel, Acquire, Algorithm, Bell, Break, Continue, Lock, Placed, Register, Relaxed, Release,
    Value, shared,
};

use super::UntimedLock;
use crate::os::Os;
use crate::semaphore::Permits;

shared! {
    /// The state that seats add to an algorithm, besides a flag for each.
    pub struct Seating {
        /// The threads between the start of `lock` and the end of `unlock`, and the two bits below.
        users: Register<u32>,
        /// The holder's seat and token. They are kept here so that any thread can unlock.
        seat: Register<u32>,
        token: Register<u64>,
        /// A permit for each seat that was freed with latecomers waiting.
        vacancies: Permits,
    }
}

/// Set while a `try_lock` runs the entry protocol, which must meet nobody.
const GATE: u32 = 1 << 31;
/// Set when nobody else will come, so that the last user to leave knows it.
const RETIRED: u32 = 1 << 30;

/// An algorithm with its seats.
pub struct Seated<'a, A: Algorithm> {
    /// The shared state.
    pub seating: &'a Seating,
    /// A flag for each of the algorithm's ids, or none if it needs no ids.
    pub taken: &'a [Register<bool>],
    /// The algorithm.
    pub algorithm: Placed<'a, A>,
}

impl<A: Algorithm> Seated<'_, A> {
    /// Whether someone who finds this many users ahead must wait for a seat.
    #[inline]
    fn full(&self, ahead: u32) -> bool {
        !self.taken.is_empty() && (ahead & !(GATE | RETIRED)) as usize >= self.taken.len()
    }

    /// At most n callers are here or seated, so one sweep finds a seat (Anderson and Moir, 1994).
    #[inline]
    fn sit<M: Os>(&self) -> usize {
        if self.taken.is_empty() {
            return 0;
        }
        M::repeat(0, |seat: usize| {
            let taken = &self.taken[seat];
            match M::read(taken, Acquire) || M::test_and_set(taken, AcqRel) {
                false => Break(seat),
                true => Continue((seat + 1) % self.taken.len()),
            }
        })
    }

    #[inline]
    fn sit_and_lock<M: Os>(&self)
    where
        A: Lock<M>,
    {
        let seat = self.sit::<M>();
        let token = self.algorithm.lock::<M>(seat);
        if !self.taken.is_empty() {
            M::write_guarded(&self.seating.seat, seat as u32);
        }
        if size_of::<A::Token>() != 0 {
            M::write_guarded(&self.seating.token, token.encode());
        }
    }

    /// Unlocks. With `retire`, the caller knows that nobody will lock before the instance is lent
    /// anew. Gives true to the last user of a retired instance, for whom it is as good as new.
    #[inline]
    pub fn leave<M: Os>(&self, retire: bool) -> bool
    where
        A: Lock<M>,
    {
        let Seating { users, seat, token, vacancies } = self.seating;
        let seat = if self.taken.is_empty() { 0 } else { M::read_guarded(seat) as usize };
        let token = if size_of::<A::Token>() == 0 { 0 } else { M::read_guarded(token) };
        self.algorithm.unlock::<M>(seat, A::Token::decode(token));
        if let Some(taken) = self.taken.get(seat) {
            M::write(taken, false, Release);
        }
        let mark = if retire { RETIRED } else { 0 };
        let left = M::fetch_add(users, i64::from(mark) - 1, AcqRel).wrapping_sub(1) | mark;
        if self.full(left) {
            vacancies.release::<M>(0);
        }
        if left == RETIRED {
            M::write(users, 0, Relaxed);
        }
        left == RETIRED
    }
}

impl<M: Os, A: Lock<M>> UntimedLock<M> for Seated<'_, A> {
    #[inline]
    fn lock(&self) {
        let users = &self.seating.users;
        let ahead = M::fetch_add(users, 1, Acquire);
        if ahead & GATE != 0 {
            M::wait_until(Bell::of(users), || M::read(users, Acquire) & GATE == 0);
        }
        if self.full(ahead) {
            self.seating.vacancies.acquire::<M>(0, None);
        }
        self.sit_and_lock::<M>();
    }

    fn try_lock(&self) -> bool {
        let users = &self.seating.users;
        if M::read(users, Relaxed) != 0 || M::compare_and_swap(users, 0, GATE | 1, Acquire).is_err()
        {
            return false;
        }
        self.sit_and_lock::<M>();
        if M::fetch_add(users, -i64::from(GATE), Release) != GATE | 1 {
            M::ring(Bell::of(users));
        }
        true
    }

    #[inline]
    fn unlock(&self) {
        self.leave::<M>(false);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        M::read(&self.seating.users, Relaxed) != 0
    }
}
