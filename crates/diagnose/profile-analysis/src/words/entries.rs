//! What is said of one lock, or of one group of them.

use super::{clipped, count, counted, file_name, percent, time};
use crate::saved::{Bucket, Event, Identity, Kind, Lock};

impl Kind {
    pub(crate) fn noun(self) -> &'static str {
        match self {
            Kind::Mutex => "mutex",
            Kind::Rwlock => "read-write lock",
            Kind::Spinlock => "spin lock",
            Kind::Semaphore => "semaphore",
            Kind::Barrier => "barrier",
            Kind::Condition => "condition variable",
            Kind::Futex => "bare futex",
            Kind::Gil => "GIL",
            Kind::PythonLock => "Python lock",
            Kind::Monitor => "Java monitor",
            Kind::Park => "Java park",
            Kind::OpenMp => "OpenMP wait",
        }
    }
}

impl Identity {
    /// What happened at its origin.
    pub(crate) fn event(&self) -> &'static str {
        let is_locked = matches!(self.kind, Kind::Mutex | Kind::Rwlock | Kind::Spinlock);
        match (self.origin.event, is_locked) {
            (Event::Made, _) => "made",
            (Event::FirstLocked, true) => "first locked",
            (Event::FirstLocked, false) => "first used",
            (Event::Locked, true) => "locked",
            (Event::Locked, false) => "used",
        }
    }
}

impl Lock {
    /// Its name, with its kind and number unless it is one mutex.
    pub fn label(&self) -> String {
        let name = clipped(&self.id.name);
        match (self.locks, self.id.kind) {
            (1, Kind::Mutex | Kind::Gil) => name.into(),
            (1, kind) => format!("{name} [{}]", kind.noun()),
            (many, kind) => format!("{name} [{}]", counted(many, kind.noun())),
        }
    }

    /// Its waiting, for a column.
    pub fn waited(&self) -> String {
        if self.parked_ns == 0 { time(self.wait_ns) } else { "parked".into() }
    }

    /// One of its counts, for a column. Samples give none.
    pub(crate) fn exact(&self, number: u64) -> String {
        if self.sampled { "-".into() } else { count(number) }
    }

    /// The same for a time that only a recording has.
    pub(crate) fn timed(&self, nanos: u64) -> String {
        if self.sampled { "-".into() } else { time(nanos) }
    }

    /// Its longest wait, for a column. Samples show none that is shorter than the time between two.
    pub(crate) fn longest(&self) -> String {
        if self.sampled && self.longest_wait_ns == 0 {
            "-".into()
        } else {
            time(self.longest_wait_ns)
        }
    }

    /// Its mean hold, for a column.
    pub fn mean_hold(&self) -> String {
        self.hold.map_or("-".into(), |hold| time(hold.mean_ns))
    }

    pub(crate) fn mean_delay_ns(&self) -> u64 {
        self.delay_ns / self.hand_offs.max(1)
    }

    /// Where it lies, and in which process.
    pub(crate) fn whereabouts(&self) -> String {
        let Identity { location, address, pid, program, .. } = &self.id;
        let lead = if self.locks == 1 { "at" } else { "one of them is at" };
        let place = clipped(location.as_ref().unwrap_or(address));
        format!("{lead} {place} in process {pid} ({})", file_name(program))
    }

    /// The figures that have no column.
    pub(crate) fn remarks(&self) -> Vec<String> {
        let hold = self.hold.map(|hold| {
            let (mean, longest) = (time(hold.mean_ns), time(hold.longest_ns));
            format!(
                "held {mean} on average, and {longest} at most in {}",
                counted(hold.samples, "sample")
            )
        });
        let preempted =
            self.hold.filter(|hold| hold.mean_preempted_ns > hold.mean_ns / 10).map(|hold| {
                format!(
                    "for {} of that time the holder was preempted",
                    percent(hold.mean_preempted_ns, hold.mean_ns)
                )
            });
        let failed = (self.failed_waits != 0)
            .then(|| format!("{} timed out or never ended", counted(self.failed_waits, "wait")));
        let cond = (self.cond_waits != 0).then(|| {
            let (waits, time) = (counted(self.cond_waits, "wait"), time(self.cond_wait_ns));
            format!(
                "given up for {time} in {waits} on condition variables, which is not contention"
            )
        });
        let reads = (self.id.kind == Kind::Rwlock && !self.sampled).then(|| {
            format!(
                "{} of the acquisitions were for reading",
                percent(self.reads, self.acquisitions)
            )
        });
        let parked = (self.parked_ns != 0).then(|| {
            format!(
                "idle threads were parked on it for {}, which is not contention",
                time(self.parked_ns)
            )
        });
        let sampled = self.sampled.then(|| {
            let asleep = self.holder_asleep_ns.map(|nanos| {
                format!("; its holder slept during {} of the waiting", percent(nanos, self.wait_ns))
            });
            format!(
                "sampled: {} seen{}",
                counted(self.contended, "wait"),
                asleep.unwrap_or_default()
            )
        });
        [sampled, hold, preempted, reads, failed, cond, parked].into_iter().flatten().collect()
    }
}

impl Bucket {
    pub(crate) fn label(&self) -> String {
        self.below_ns
            .map_or(format!("≥ {}", time(self.from_ns)), |limit| format!("< {}", time(limit)))
    }
}
