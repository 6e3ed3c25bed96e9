//! The wording that the text, the page and `locks top` share.

pub(crate) use locks_process::{file_name, offset_in};
pub(crate) use locks_text::clipped;
use locks_text::{figure, printable, quote};

use super::saved::{Bucket, Edge, Event, Identity, Kind, Lock, LockOrder, Profile, total};

/// A duration with three significant digits.
pub fn time(nanos: u64) -> String {
    match nanos {
        0 => "0".into(),
        1..1_000 => format!("{nanos} ns"),
        1_000..999_500 => format!("{} µs", figure(nanos as f64 / 1e3)),
        999_500..999_500_000 => format!("{} ms", figure((nanos as f64 / 1e6).max(1.0))),
        _ => format!("{} s", figure((nanos as f64 / 1e9).max(1.0))),
    }
}

/// A number with commas.
pub fn count(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", count(number / 1000), number % 1000),
    }
}

/// A number and its noun.
pub fn counted(number: u64, noun: &str) -> String {
    format!("{} {}", count(number), if number == 1 { noun.into() } else { plural(noun) })
}

pub(crate) fn plural(noun: &str) -> String {
    format!("{noun}{}", if noun.ends_with(['s', 'x']) { "es" } else { "s" })
}

/// A share with two significant digits.
pub fn percent(part: u64, whole: u64) -> String {
    match 100.0 * part as f64 / whole.max(1) as f64 {
        0.0 => "0%".into(),
        ..0.1 => "<0.1%".into(),
        share @ ..9.95 => format!("{share:.1}%"),
        share => format!("{share:.0}%"),
    }
}

/// Text from a program or a file, made fit for a message.
pub fn shown(text: &str) -> String {
    printable(&clipped(text))
}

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
            (1, Kind::Mutex) => name.into(),
            (1, kind) => format!("{name} [{}]", kind.noun()),
            (many, kind) => format!("{name} [{}]", counted(many, kind.noun())),
        }
    }

    /// Its waiting, for a column.
    pub fn waited(&self) -> String {
        if self.parked_ns == 0 { time(self.wait_ns) } else { "parked".into() }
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
        let reads = (self.id.kind == Kind::Rwlock).then(|| {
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
        [hold, preempted, reads, failed, cond, parked].into_iter().flatten().collect()
    }
}

impl Edge {
    /// What the thread did.
    pub(crate) fn describe(&self) -> String {
        let lock = |id: &Identity, reading: bool| {
            // Locks that were made at one place have one name.
            let place = if id.symbol.is_some() {
                String::new()
            } else {
                format!(" at {}", clipped(&id.address))
            };
            format!("{}{place}{}", clipped(&id.name), if reading { " for reading" } else { "" })
        };
        let (held, wanted) =
            (lock(&self.held, self.held_for_reading), lock(&self.wanted, self.wanted_for_reading));
        format!("holding {held}, a thread asked for {wanted}")
    }
}

impl LockOrder {
    /// What the search found.
    pub(crate) fn summary(&self) -> String {
        let pairs = counted(self.edges, "pair");
        let found = match self.cycles.len() as u64 {
            0 => format!("No cycle that could deadlock was found in {pairs} of nested locks."),
            cycles => {
                format!("{} in {pairs} of nested locks could deadlock.", counted(cycles, "cycle"))
            }
        };
        if self.complete { found } else { found + " There were too many to examine them all." }
    }
}

impl Bucket {
    pub(crate) fn label(&self) -> String {
        self.below_ns
            .map_or(format!("≥ {}", time(self.from_ns)), |limit| format!("< {}", time(limit)))
    }
}

impl Profile {
    /// The command line, with quotes where a word's ends would be unclear.
    pub fn command_line(&self) -> String {
        let words: Vec<_> = self.command.iter().map(|word| quote(word.as_ref())).collect();
        words.join(" ")
    }

    /// The processes that did not record, busiest first.
    pub(crate) fn unmeasured_names(&self) -> String {
        let mut processes: Vec<_> = self.unmeasured.iter().collect();
        processes.sort_by_key(|process| std::cmp::Reverse(process.cpu_ns));
        let named = processes
            .iter()
            .take(3)
            .map(|it| format!("{} (process {})", clipped(&it.name), it.pid));
        let more = processes
            .len()
            .checked_sub(3)
            .filter(|&more| more != 0)
            .map(|more| format!("{more} more"));
        named.chain(more).collect::<Vec<_>>().join(", ")
    }

    /// The time that threads spent in every wait that was recorded.
    fn recorded_blocking(&self) -> u64 {
        total(
            self.entries()
                .flat_map(|lock| [lock.wait_ns, lock.parked_ns])
                .chain([self.dropped.wait_ns]),
        )
    }

    /// What ran, and what the report leaves out.
    pub fn notes(&self) -> Vec<String> {
        let Profile { dropped, .. } = self;
        let (lock, wall, cpu) = (clipped(&self.lock), time(self.wall_ns), time(self.cpu_ns));
        let ran = format!("It ran on the {lock} lock for {wall}, used {cpu} of CPU time, and");
        let mut notes = vec![match (self.pid, self.signal, self.exit_code) {
            (Some(pid), ..) => {
                format!(
                    "Process {pid} was watched for {wall} on the {lock} lock, and used {cpu} of CPU time."
                )
            }
            (_, Some(signal), _) => format!("{ran} was killed by signal {signal}."),
            (_, _, code) => format!("{ran} exited with status {}.", code.unwrap_or(0)),
        }];
        let mut note = |applies: bool, note: String| notes.extend(applies.then_some(note));
        let locks =
            counted(total(self.mutexes.iter().map(|it| it.locks).chain([dropped.mutexes])), "lock");
        let (threads, processes) =
            (counted(self.threads, "thread"), counted(self.processes, "process"));
        note(self.threads != 0, format!("Its {threads} in {processes} used {locks}."));
        let waited =
            |kind| total(self.signals.iter().filter(|it| it.id.kind == kind).map(|it| it.wait_ns));
        let idle = [
            (self.cond_wait_ns, "on condition variables"),
            (waited(Kind::Semaphore), "on semaphores"),
            (waited(Kind::Barrier), "at barriers"),
            (total(self.mutexes.iter().map(|lock| lock.parked_ns)), "parked on mutexes"),
        ];
        let idle: Vec<_> = idle
            .iter()
            .filter(|it| it.0 != 0)
            .map(|(ns, on)| format!("{} {on}", time(*ns)))
            .collect();
        note(!idle.is_empty(), format!("Apart from that, they waited {}.", idle.join(", ")));
        let bare = self.other_futex_ns.unwrap_or(0);
        let share = percent(bare, total([bare, self.recorded_blocking()]));
        note(
            bare != 0,
            format!(
                "{share} of the blocking ({}) was in none of these, but on bare futexes.",
                time(bare)
            ),
        );
        note(
            self.version > 1 && self.other_futex_ns.is_none(),
            "Sleeps on bare futexes were not counted, for lack of the right to trace it.".into(),
        );
        note(
            !self.unmeasured.is_empty(),
            format!(
                "Not measured: {}. {}",
                self.unmeasured_names(),
                match self.pid {
                    Some(_) =>
                        "Each program that it starts has a recording of its own, for its own --pid.",
                    None =>
                        "A static program cannot be, nor one started with another environment or user.",
                }
            ),
        );
        note(self.children_still_running, "Some of its children were still running.".into());
        note(
            dropped.acquisitions != 0,
            format!(
                "Dropped for lack of room: {}, with {} and {} of waiting in all.",
                counted(dropped.mutexes, "lock"),
                counted(dropped.acquisitions, "acquisition"),
                if dropped.wait_ns == 0 { "0 s".into() } else { time(dropped.wait_ns) },
            ),
        );
        let stacks = counted(dropped.stacks, "stack sample");
        note(dropped.stacks != 0, format!("Dropped for lack of room: {stacks}."));
        let threads = counted(dropped.threads, "thread");
        note(
            dropped.threads != 0,
            format!(
                "Dropped for lack of room: the lifetimes of {threads}, so the share is too high."
            ),
        );
        notes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_read_well_at_the_edges() {
        let times = [0, 999, 1_000, 999_499, 999_500, 12_345_678_901].map(time);
        assert_eq!(times, ["0", "999 ns", "1.00 µs", "999 µs", "1.00 ms", "12.3 s"]);
        assert_eq!([999, 1_000, 1_002_003].map(count), ["999", "1,000", "1,002,003"]);
        let shares = [0, 9, 10, 994, 996, 10_000].map(|part| percent(part, 10_000));
        assert_eq!(shares, ["0%", "<0.1%", "0.1%", "9.9%", "10%", "100%"]);
    }
}
