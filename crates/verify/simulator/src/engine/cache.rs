//! Coherent caches. A line is held by one core or shared by several, and serves one miss at a time.
//!
//! A miss takes the latency between the two cores. Halfway through, the request reaches those who
//! hold the line, and the access takes effect. Until then they go on using it.
//!
//! A core runs ahead of a plain write that misses, and ahead of taking a lock that it expects to
//! get. A thread here stalls instead, and what follows is then backdated by as much.

use super::core_set::CoreSet;
use super::{Activity, Time, World, take_turn, wait_until, with};

const LINE_BYTES: usize = 64;

/// Reads of a line that is already shared overlap, this many at a time.
const PARALLEL_READS: u64 = 4;

/// A line's place in [`World::lines`].
pub(super) type LineId = usize;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Access {
    Read,
    /// A plain write, behind which the core can go on computing.
    Write,
    /// An atomic read-modify-write.
    Update,
}

#[derive(Default)]
pub(super) struct Line {
    pub holders: CoreSet,
    /// The holders once all the misses that are under way have been served.
    coming: CoreSet,
    /// Whether its one holder has written it, and whether that is so after those misses.
    dirty: bool,
    coming_dirty: bool,
    /// Whether there are several holders after those misses.
    shared: bool,
    /// When the line can serve another miss.
    free_at: Time,
    /// The misses that have yet to take effect.
    pending: u32,
}

struct Miss {
    line: LineId,
    takes_effect: Time,
    completes: Time,
}

/// What the addresses of one line share.
#[inline]
pub(super) fn key_of(address: usize) -> usize {
    address / LINE_BYTES
}

/// Spends the time of an access. The caller makes it at once, before any other thread runs.
#[inline(never)]
pub(crate) fn access(address: usize, kind: Access) {
    let (line, done) = with(|world| {
        let line = world.line(key_of(address));
        (line, world.is_undisturbed(line) && world.hit(line, kind))
    });
    if !done {
        take_turn();
        fetch(line, kind);
    }
}

/// [`access`], by a thread whose turn it is, and that cannot be pre-empted.
pub(super) fn access_line(key: usize, kind: Access) {
    fetch(with(|world| world.line(key)), kind);
}

fn fetch(line: LineId, kind: Access) {
    if let Some(miss) = with(|world| (!world.hit(line, kind)).then(|| world.request(line, kind))) {
        let asked = with(|world| world.now);
        wait_until(miss.takes_effect);
        with(|world| world.serve(&miss, kind, asked));
    }
}

impl World {
    #[inline]
    fn line(&mut self, key: usize) -> LineId {
        match self.line_ids.get(&key) {
            Some(&line) => line,
            None => self.new_line(key),
        }
    }

    #[cold]
    fn new_line(&mut self, key: usize) -> LineId {
        self.line_ids.insert(key, self.lines.len());
        self.lines.push(Line::default());
        self.lines.len() - 1
    }

    /// Whether no other thread can act on the line, or on this core, before now. A miss that one has
    /// yet to make needs some time, as a rule, to take effect, so this thread may be that far ahead.
    #[inline]
    fn is_undisturbed(&self, line: LineId) -> bool {
        let lead = if self.lines[line].pending == 0 { self.times.least_notice } else { 0 };
        self.now <= self.horizon + lead && self.now < self.cores[self.core].preempt_at
    }

    #[inline]
    fn hit(&mut self, line: LineId, kind: Access) -> bool {
        let holders = &self.lines[line].holders;
        let hit = match kind {
            Access::Read => holders.contains(self.core),
            Access::Write | Access::Update => holders.is_only(self.core),
        };
        if hit {
            self.finish_access(line, kind);
        }
        hit
    }

    #[inline]
    fn finish_access(&mut self, line: LineId, kind: Access) {
        self.lines[line].dirty |= kind != Access::Read;
        let thread = &mut self.threads[self.me];
        if kind == Access::Update {
            thread.buffered = 0;
            self.now += self.times.atomic;
        } else {
            self.now += self.times.access;
        }
        if thread.only_read {
            thread.only_read = kind == Access::Read;
            thread.lines_read.push(line);
        }
    }

    /// A read is served by the nearest holder, and a write waits for the farthest.
    fn latency(&self, holders: &CoreSet, kind: Access) -> Time {
        let (place, [cluster, socket, remote]) = (&self.places[self.core], self.times.latencies);
        match kind {
            Access::Read => match holders.nearest(place) {
                Some(core) if !place.socket.contains(&core) => remote,
                Some(core) if !place.cluster.contains(&core) => socket,
                _ => cluster,
            },
            _ if holders.any_outside(&place.socket) => remote,
            _ if holders.any_outside(&place.cluster) => socket,
            _ => cluster,
        }
    }

    fn request(&mut self, id: LineId, kind: Access) -> Miss {
        let line = &mut self.lines[id];
        if line.pending == 0 {
            (line.coming, line.coming_dirty) = (line.holders, line.dirty);
        }
        let latency = self.latency(&self.lines[id].coming, kind);
        let latency = self.jitter(latency);
        let (line, reads) = (&mut self.lines[id], kind == Access::Read);
        let thread = &mut self.threads[self.me];
        let ahead = thread.buffered.max(std::mem::take(&mut thread.speculated));
        let start = self.now.saturating_sub(ahead).max(line.free_at);
        let busy = if reads && line.shared { latency / PARALLEL_READS } else { latency };
        if !reads || self.migratory && line.coming_dirty {
            line.coming.clear();
        }
        line.coming.set(self.core, true);
        (line.shared, line.coming_dirty) = (!line.coming.is_only(self.core), !reads);
        (line.free_at, line.pending) = (start + busy, line.pending + 1);
        self.transfers += 1;
        let [takes_effect, completes] = [busy / 2, latency].map(|time| self.now.max(start + time));
        Miss { line: id, takes_effect, completes }
    }

    fn serve(&mut self, miss: &Miss, kind: Access, asked: Time) {
        let dirty = std::mem::take(&mut self.lines[miss.line].dirty);
        if kind != Access::Read || self.migratory && dirty {
            let holders = self.lines[miss.line].holders;
            holders.iter().for_each(|core| self.invalidate(core, miss.line));
            self.lines[miss.line].holders.clear();
        }
        self.lines[miss.line].holders.set(self.core, true);
        self.lines[miss.line].pending -= 1;
        self.now = miss.completes;
        let thread = &mut self.threads[self.me];
        match kind {
            Access::Write => thread.buffered += miss.completes - asked,
            Access::Read | Access::Update => thread.buffered = 0,
        }
        self.finish_access(miss.line, kind);
    }

    /// Lets a thread that polls the line look again, when its next look is due.
    fn invalidate(&mut self, core: usize, line: LineId) {
        let Some(id) = self.cores[core].running else { return };
        let thread = &self.threads[id];
        if thread.activity == Activity::Polling && thread.lines_read.contains(&line) {
            let waited = self.now.saturating_sub(thread.staying_since).max(1);
            self.interrupt(id, thread.staying_since + waited.next_multiple_of(thread.period));
        }
    }
}
