//! Taking and releasing the write hold and the upgradable hold, without waiting.

use locks_primitives::Relaxed;

use super::*;

/// What a thread wants that excludes writers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Want {
    /// To write.
    Write,
    /// To read, as the one reader that may upgrade.
    Upgradable,
    /// To turn that hold into the write hold.
    Upgrade,
}

/// How it tries.
#[derive(Clone, Copy)]
pub(super) struct Request {
    pub want: Want,
    /// The flags to which it gives way.
    pub heeds: u64,
    /// The flags that it sets if readers keep it out.
    pub asks: u64,
    /// The flags that it clears as it enters.
    pub ends: u64,
    /// The flags that it sets as it enters.
    pub leaves: u64,
}

impl Request {
    /// That of a thread which has just come, and is ready to wait.
    #[inline]
    pub fn new(want: Want) -> Request {
        let (heeds, asks) = match want {
            Want::Write => (READERS_TURN | CLAIMED | OFFERED, WANTED),
            Want::Upgradable => (REQUESTS, 0),
            Want::Upgrade => (READERS_TURN, WANTED),
        };
        Request { want, heeds, asks, ends: WANTED, leaves: 0 }
    }

    /// As a try, which asks nothing. pthread's must not fail on a free lock, and parking_lot's must
    /// not take one that has been handed to others.
    #[inline]
    pub fn once(self, preference: Preference) -> Request {
        let heeds = if preference == Preference::Alternating { self.heeds & !CLAIMED } else { 0 };
        Request { heeds, asks: 0, ..self }
    }

    /// The holds that exclude it, whatever the readers do.
    #[inline]
    pub fn rivals(self) -> u64 {
        if self.want == Want::Upgrade { 0 } else { WRITER | UPGRADABLE }
    }

    #[inline]
    pub fn is_stopped(self, state: u64) -> bool {
        state & (self.rivals() | self.heeds) != 0
    }

    /// The state once it has asked the readers to give way, if only they keep it out.
    #[inline]
    pub fn asked(self, state: u64) -> u64 {
        if self.is_stopped(state) { state } else { state | self.asks }
    }

    #[inline]
    fn is_admitted(self, state: u64) -> bool {
        let is_read = count(state) > 0 || state & ROWS != 0;
        !self.is_stopped(state) && (self.want == Want::Upgradable || !is_read)
    }

    /// The state once it has entered, or else asked.
    #[inline]
    fn tried(self, state: u64) -> u64 {
        match self.want {
            _ if !self.is_admitted(state) => self.asked(state),
            Want::Upgradable => state & !self.ends | UPGRADABLE | self.leaves,
            _ => state & !(self.ends | UPGRADABLE | STREAK) | WRITER | self.leaves,
        }
    }
}

impl<'a, M: Os, T: ReaderTables + 'a, Fields> RwLockRef<'a, M, T, Fields> {
    /// The fast path of writing: one atomic instruction, unless readers have opened the lock.
    #[inline(always)]
    pub fn try_write_fast(self) -> bool {
        let state = self.state();
        state & !STREAK == 0 && self.change(state, WRITER)
    }

    /// Tries once. Until its last step, readers can still enter by the count.
    #[inline(never)]
    pub(super) fn enter(self, request: Request) -> bool {
        let (tried, admits) = (|state| request.tried(state), |state| request.is_admitted(state));
        // Whether only rows kept it out, which may have no marks.
        let needs_a_check = |state: u64| state & CHECKING == 0 && admits(state & !ROWS);
        let is_open = |state| state & OPEN != 0 && !admits(state) && needs_a_check(state);
        M::summarize(|| {
            // To spare the readers a change of the state, an open lock is closed by the check.
            let rows =
                M::summarize(|| match self.update(|s| if is_open(s) { s } else { tried(s) }) {
                    state if admits(state) => WRITER,
                    state if needs_a_check(state) => state & (ROWS | OPEN),
                    _ => 0,
                });
            match rows & ROWS {
                0 => rows == WRITER,
                _ => (rows & OPEN != 0 || !self.is_marked(rows)) && self.check(tried, admits),
            }
        })
    }

    /// Takes the hold if that needs no waiting. It keeps nobody out when it fails.
    #[inline]
    pub fn try_take(self, want: Want, preference: Preference) -> bool {
        self.enter(Request::new(want).once(preference))
    }

    /// The rest of taking it, after any fast path: all that needs no waiting. If it gives false,
    /// [`take_contended`](Self::take_contended) must follow.
    #[inline]
    pub fn begin_take(self, want: Want) -> bool {
        self.enter(Request::new(want))
    }

    /// The fast path of releasing the write hold. If it gives false, the lock is still held.
    #[inline(always)]
    pub fn try_unlock_write_fast(self) -> bool {
        if M::COUNTS_PASSAGES {
            let writes = M::read(&self.lock.writes, Relaxed).wrapping_add(1);
            M::write(&self.lock.writes, writes, Relaxed);
        }
        self.change(WRITER, 0)
    }

    /// The rest of it, which wakes those who are next. The lock may be freed then.
    #[inline(never)]
    pub fn unlock_write(self, preference: Preference) {
        let writers_first = matches!(preference, Preference::Writers | Preference::WritersStrictly);
        self.stop_writing(|state| match writers_first && state & WRITERS_ASLEEP != 0 {
            true => state | WANTED,
            false => readers_first(state),
        });
    }

    /// Turns the write hold into a read hold, perhaps the upgradable one.
    pub fn downgrade(self, upgradable: bool) {
        let hold = if upgradable { UPGRADABLE } else { READER };
        self.stop_writing(|state| readers_first(state + hold));
    }

    #[inline]
    fn stop_writing(self, next: impl Fn(u64) -> u64) {
        M::summarize(|| _ = self.update(|state| next(state & !WRITER)));
    }

    /// Releases the upgradable hold.
    #[inline(never)]
    pub fn unlock_upgradable(self) {
        M::summarize(|| _ = self.update(|state| state & !UPGRADABLE));
    }

    /// Whether a writer, or a thread that wants the upgradable hold, has given up polling.
    #[inline]
    pub(super) fn has_waiting_writers(self) -> bool {
        M::summarize(|| M::read(&self.lock.waiting_writers, SeqCst) != 0)
    }

    /// Makes the caller's coming unlock a fair one: newcomers stay out until one of those has entered.
    pub fn offer(self) {
        if self.has_waiting_writers() {
            M::summarize(|| _ = M::fetch_increment(&self.lock.offers, SeqCst));
            M::summarize(|| _ = self.update(|state| state | OFFERED));
            // The last of them may have run out of time before it could see the offer.
            if !self.has_waiting_writers() {
                M::summarize(|| _ = self.update(|state| state & !OFFERED));
            }
        }
    }
}

/// The state in which the sleeping readers go before any writer.
#[inline]
fn readers_first(state: u64) -> u64 {
    if state & READERS_ASLEEP == 0 { state } else { state | READERS_TURN }
}
