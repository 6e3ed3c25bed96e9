//! Making a profile, without names, of the difference between two snapshots.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;

use locks_process::debuginfo::hexadecimal;
use locks_profile_layout::{self as layout, Count, OTHERS, Occasion, Place, Region, Role};

use super::cycles;
use super::observer::Findings;
use super::snapshot::{Counts, Snapshot};
use crate::saved::{
    self, Bucket, Dropped, Edge, Event, Frame, Hold, Identity, Kind, Lock, LockOrder, Origin,
    Profile, Stack, total,
};
use crate::symbols::{Seen, Symbolizer};
use crate::words::offset_in;

/// The weights of one record's stacks in one role.
type Weights = BTreeMap<Vec<u64>, i128>;

/// Adds all that was measured to `profile`, with an entry in `mutexes` for each record in use.
pub fn fill(
    profile: &mut Profile,
    region: &Region,
    (start, end): (&Snapshot, &Snapshot),
    findings: Findings,
    lock_order: bool,
    symbolizer: &mut Symbolizer,
) {
    let header = &region.header;
    let wall_ns = header.nanos(start.at, end.at);
    let mut counts = counts(start, end, wall_ns, profile.pid.is_some());
    let mut weights = weights(region, start, end);
    let mut places = Places::new(region, symbolizer);
    join_twins(region, &mut counts);
    for (id, counts) in (0..).zip(&counts).skip(1) {
        let is_used = counts.acquisitions != 0 || counts.wait_time != 0;
        let Some(record) = region.records.intact(id).filter(|_| is_used) else { continue };
        let mut lock = lock(counts, wall_ns, places.identity(record, record.address.get()));
        let is_twin = record.kind.get() == layout::Kind::Signal as u64;
        let owner = if is_twin { region.records.get(record.twin.get() as u32) } else { record };
        lock.locks = owner.locks.get().max(1);
        lock.is_signal = match lock.id.kind {
            // One that nobody waited for is a lock if those who took it posted it too.
            Kind::Semaphore => is_twin || lock.wait_ns == 0 && lock.hold.is_none(),
            kind => matches!(kind, Kind::Barrier | Kind::Condition),
        };
        lock.parked_ns = findings.parked.get(&id).copied().unwrap_or(0);
        let mut of = |role| weights.remove(&(id, role as u64)).unwrap_or_default();
        lock.stacks = places.shares(of(Role::Waiter), lock.wait_ns, true);
        lock.holders = places.shares(of(Role::Holder), lock.wait_ns, false);
        profile.mutexes.push(lock);
    }
    let conditions = profile.mutexes.iter().filter(|lock| lock.id.kind == Kind::Condition);
    let others = &counts[OTHERS as usize];
    let living: BTreeSet<_> = region.living().map(|(pid, _)| pid).collect();
    *profile = Profile {
        format: saved::FORMAT.into(),
        version: saved::VERSION,
        processes: profile.pid.map_or(header.totals.processes.get(), |_| living.len() as u64),
        threads: end.threads.saturating_sub(start.past_threads),
        wall_ns,
        cpu_ns: profile.cpu_ns.saturating_add(findings.cpu_ns),
        thread_ns: header.nanos(start.thread_time, end.thread_time),
        cond_wait_ns: total(conditions.map(|lock| lock.wait_ns)),
        unmeasured: findings.unmeasured,
        left_out: (1..u64::BITS.into())
            .filter(|bit| header.left_out.get() >> bit & 1 != 0)
            .filter_map(|bit| layout::Kind::of(bit).map(kind))
            .collect(),
        dropped: Dropped {
            mutexes: region.records.get(OTHERS).locks.get(),
            acquisitions: others.acquisitions,
            wait_ns: others.wait_time,
            stacks: end.dropped_stacks.saturating_sub(start.dropped_stacks),
            threads: end.dropped_threads.saturating_sub(start.dropped_threads),
        },
        lock_order: lock_order.then(|| order(region, end, &mut places)),
        frames: places.frames,
        ..std::mem::take(profile)
    };
}

/// Each record's counts in the window. A wait that has not ended counts as failed, unless the
/// program runs on and the wait is a recent one.
fn counts(start: &Snapshot, end: &Snapshot, wall_ns: u64, runs_on: bool) -> Vec<Counts> {
    let none = Counts::default();
    let earlier = start.records.iter().chain(std::iter::repeat(&none));
    let mut counts: Vec<_> =
        end.records.iter().zip(earlier).map(|(end, start)| end.since(start)).collect();
    for pending in &end.pending {
        let (counts, nanos) =
            (&mut counts[pending.wait.record as usize], pending.nanos.min(wall_ns));
        if !runs_on || nanos > wall_ns / 2 {
            let bucket = &mut counts.histogram[layout::bucket(nanos)];
            *bucket = bucket.saturating_add(1);
            counts.failed_waits = counts.failed_waits.saturating_add(1);
            counts.failed_time = counts.failed_time.saturating_add(nanos);
            counts.longest_wait = counts.longest_wait.max(nanos);
        }
    }
    counts
}

/// A semaphore that served as a signal only is one entry, so its twin gets its acquisitions.
fn join_twins(region: &Region, counts: &mut [Counts]) {
    for (id, record) in region.records.iter() {
        if record.kind.get() == layout::Kind::Signal as u64
            && let Ok([twin, first]) =
                counts.get_disjoint_mut([id as usize, record.twin.get() as usize])
            && twin.wait_time != 0
            && first.wait_time == 0
        {
            twin.acquisitions = std::mem::take(first).acquisitions;
        }
    }
}

fn kind(kind: layout::Kind) -> Kind {
    match kind {
        layout::Kind::Mutex => Kind::Mutex,
        layout::Kind::RwLock => Kind::Rwlock,
        layout::Kind::SpinLock => Kind::Spinlock,
        layout::Kind::Semaphore | layout::Kind::Signal => Kind::Semaphore,
        layout::Kind::Barrier => Kind::Barrier,
        layout::Kind::Condition => Kind::Condition,
    }
}

fn weights(region: &Region, start: &Snapshot, end: &Snapshot) -> HashMap<(u32, u64), Weights> {
    let mut all: HashMap<_, Weights> = HashMap::new();
    let mut add =
        |key, places, weight| *all.entry(key).or_default().entry(places).or_default() += weight;
    for (id, &weight) in (0..).zip(&end.weights) {
        let weight = weight.saturating_sub(start.weights.get(id as usize).copied().unwrap_or(0));
        if let Some(stack) = (weight != 0).then(|| region.stacks.intact(id)).flatten() {
            add(
                (stack.record.get() as u32, stack.role.get()),
                stack.frames.iter().collect(),
                weight.into(),
            );
        }
    }
    for (snapshot, sign) in [(start, -1), (end, 1)] {
        for it in &snapshot.pending {
            add(
                (it.wait.record, Role::Waiter as u64),
                it.places.clone(),
                sign * i128::from(it.nanos),
            );
        }
    }
    all
}

fn lock(counts: &Counts, wall_ns: u64, id: Identity) -> Lock {
    let bucket = |(index, &waits): (usize, &u64)| Bucket {
        from_ns: index.checked_sub(1).and_then(layout::bucket_limit).unwrap_or(0),
        below_ns: layout::bucket_limit(index),
        waits,
    };
    let histogram: Vec<_> = counts.histogram.iter().enumerate().map(bucket).collect();
    // The peaks may be from before the window, so they are cut to what can have been in it.
    let last = histogram.iter().rfind(|bucket| bucket.waits != 0);
    let limit = last.map_or(0, |bucket| bucket.below_ns.unwrap_or(u64::MAX));
    let contended = total(counts.histogram).saturating_sub(counts.failed_waits);
    let always_waits = matches!(id.kind, Kind::Barrier | Kind::Condition);
    Lock {
        acquisitions: if always_waits { contended } else { counts.acquisitions },
        reads: counts.reads,
        contended,
        failed_waits: counts.failed_waits,
        failed_wait_ns: counts.failed_time.min(counts.wait_time),
        behind_long_ns: counts.behind_long.min(counts.wait_time),
        behind_doubtful_ns: counts.behind_doubtful.min(counts.wait_time),
        wait_ns: counts.wait_time,
        longest_wait_ns: counts.longest_wait.min(limit).min(counts.wait_time).min(wall_ns),
        histogram,
        hold: hold(counts, wall_ns, id.kind),
        cond_waits: counts.cond_waits,
        cond_wait_ns: counts.cond_time,
        hand_offs: counts.hand_offs,
        delay_ns: counts.delay,
        longest_delay_ns: counts.longest_delay.min(counts.delay),
        id,
        ..Lock::default()
    }
}

fn hold(counts: &Counts, wall_ns: u64, kind: Kind) -> Option<Hold> {
    // A thread that posts a semaphore now and then, long after it waited, was not holding it.
    if kind == Kind::Semaphore && counts.hold_weights < counts.acquisitions / 2 {
        return None;
    }
    let mean_ns = counts.hold_time.checked_div(counts.hold_weights)?.min(wall_ns);
    let preempted = counts.hold_preemption as f64 / counts.hold_time.max(1) as f64;
    Some(Hold {
        samples: counts.hold_samples,
        mean_ns,
        mean_preempted_ns: (mean_ns as f64 * preempted) as u64,
        longest_ns: counts.longest_hold.min(counts.hold_time).min(wall_ns),
    })
}

fn order(region: &Region, end: &Snapshot, places: &mut Places) -> LockOrder {
    // A second read waits only for a writer, so a lock that has had none is in no danger.
    let is_harmless = |edge: &layout::Edge| {
        let [held, wanted] = edge.locks.each_ref().map(|lock| lock.load(Relaxed));
        let counts = end.records.get(edge.records[0].load(Relaxed) as usize);
        held == wanted && counts.is_some_and(|it| it.reads == it.acquisitions && it.wait_time == 0)
    };
    let recorded: Vec<_> =
        region.edges.iter().map(|(_, it)| it).filter(|it| !is_harmless(it)).collect();
    let (cycles, searched_all) =
        cycles::find(&recorded.iter().map(|&it| it.into()).collect::<Vec<_>>());
    let mut edge = |index: usize| {
        let edge: &layout::Edge = recorded[index];
        let [held, wanted] = [0, 1].map(|end| {
            places.identity(
                region.records.get(edge.records[end].load(Relaxed)),
                edge.addresses[end].get(),
            )
        });
        let stack = region.stacks.intact(edge.stack.load(Relaxed));
        let frames = places.stack(stack.iter().flat_map(|stack| stack.frames.iter()));
        let reading = edge.reading.load(Relaxed);
        Edge {
            held,
            held_for_reading: reading & 1 != 0,
            wanted,
            wanted_for_reading: reading & 2 != 0,
            frames,
        }
    };
    LockOrder {
        edges: recorded.len() as u64,
        unseen: Vec::new(),
        complete: searched_all && region.header.totals.dropped_edges.get() == 0,
        cycles: cycles
            .into_iter()
            .map(|cycle| cycle.into_iter().map(&mut edge).collect())
            .collect(),
    }
}

/// Numbers the places that the profile refers to.
struct Places {
    /// A frame with nothing but the module, for each id.
    modules: HashMap<u32, Frame>,
    /// The process that was asked about. It stands for all those that share a record.
    pid: Option<u32>,
    indices: HashMap<Place, usize>,
    frames: Vec<Frame>,
}

impl Places {
    fn new(region: &Region, symbolizer: &mut Symbolizer) -> Self {
        let mut frame = |module: &layout::Module| {
            let bytes = Count::unpack(&module.path).take_while(|&byte| byte != 0);
            let path: PathBuf =
                PathBuf::from(OsString::from_vec(bytes.collect())).components().collect();
            let id = Count::unpack(&module.build_id).take(module.build_id_length.get() as usize);
            let build_id = Some(hexadecimal(id)).filter(|id| !id.is_empty());
            let name = path.to_string_lossy().into_owned();
            let seen = Seen { path, inode: module.inode.get(), modified: module.modified.get() };
            symbolizer.seen.insert((name.clone(), build_id.clone()), seen);
            Frame { module: Some(name), build_id, ..Frame::default() }
        };
        let modules = region.modules.iter().map(|(id, module)| (id, frame(module))).collect();
        Places { modules, pid: symbolizer.process, indices: HashMap::new(), frames: Vec::new() }
    }

    fn path(&self, module: u32) -> Option<&str> {
        self.modules.get(&module)?.module.as_deref()
    }

    fn frame(&self, place: Place) -> Frame {
        Frame {
            offset: place.offset(),
            ..self.modules.get(&place.module()).cloned().unwrap_or_default()
        }
    }

    fn identity(&mut self, record: &layout::Record, address: u64) -> Identity {
        let place = Place(record.place.get());
        let event = match record.occasion() {
            Occasion::Made => Event::Made,
            Occasion::FirstUsed => Event::FirstLocked,
            Occasion::Used => Event::Locked,
        };
        Identity {
            name: String::new(),
            kind: layout::Kind::of(record.kind.get()).map_or(Kind::Mutex, kind),
            symbol: None,
            address: format!("{address:#x}"),
            location: self.path(place.module()).map(|path| offset_in(path, place.offset())),
            place: self.path(place.module()).map(|_| self.frame(place)),
            pid: self.pid.filter(|_| record.process.get() == 0).unwrap_or(record.pid.get() as u32),
            program: self.path(record.program.get() as u32).unwrap_or_default().into(),
            origin: Origin { event, frames: self.stack(record.origin.iter()) },
        }
    }

    fn stack(&mut self, places: impl IntoIterator<Item = u64>) -> Vec<usize> {
        let mut places: Vec<_> = places.into_iter().map(Place).collect();
        // The frames that start a thread or call `main` say nothing, and libc's debugging information
        // can take longer to read than all the rest.
        let in_libc =
            |place: &Place| self.path(place.module()).is_some_and(|it| it.ends_with("/libc.so.6"));
        if let [_, .., second, first, _start] = &places[..]
            && in_libc(second)
            && in_libc(first)
        {
            places.pop();
        }
        while places.len() > 1 && places.pop_if(|place| in_libc(place)).is_some() {}
        let mut index = |place| {
            if !self.indices.contains_key(&place) {
                self.indices.insert(place, self.frames.len());
                self.frames.push(self.frame(place));
            }
            self.indices[&place]
        };
        places.into_iter().map(&mut index).collect()
    }

    /// Divides `time`, which is exact, among the stacks as their samples have it. With `whole`
    /// they get all of it, and otherwise no more than they were charged.
    fn shares(&mut self, mut weights: Weights, time: u64, whole: bool) -> Vec<Stack> {
        weights.retain(|_, weight| *weight > 0);
        if whole && weights.is_empty() {
            weights.insert(Vec::new(), 1);
        }
        let all = weights.values().sum::<i128>() as f64;
        let scale = if whole { time as f64 / all } else { (time as f64 / all).min(1.0) };
        let mut share = |(places, weight)| {
            let wait_ns = (weight as f64 * scale) as u64;
            (wait_ns != 0).then(|| Stack { wait_ns, frames: self.stack(places) })
        };
        weights.into_iter().filter_map(&mut share).collect()
    }
}
