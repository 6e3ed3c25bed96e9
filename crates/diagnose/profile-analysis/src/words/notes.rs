//! What is said of a profile as a whole: what ran, and what the report leaves out.

use locks_text::quote;

use super::{clipped, counted, listed, percent, plural, time};
use crate::saved::{Kind, Profile, total};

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

    /// The time that threads spent in every wait that has an entry.
    fn blocking_ns(&self) -> u64 {
        total(
            self.entries()
                .flat_map(|lock| [lock.wait_ns, lock.parked_ns])
                .chain([self.dropped.wait_ns]),
        )
    }

    /// The kinds of object that were left to glibc.
    pub(crate) fn left_out_names(&self) -> String {
        listed(self.left_out.iter().map(|kind| plural(kind.noun())))
    }

    /// What ran, and what the report leaves out.
    pub fn notes(&self) -> Vec<String> {
        let notes = [self.how_it_ran(), self.other_waiting(), self.gaps(), self.drops()];
        notes.into_iter().flatten().flatten().collect()
    }

    fn how_it_ran(&self) -> Notes {
        let (wall, cpu) = (time(self.wall_ns), time(self.cpu_ns));
        let lock = match &*self.lock {
            "glibc" => "glibc's locks".into(),
            lock => format!("the {} lock", clipped(lock)),
        };
        let ran = format!("It ran on {lock} for {wall}, used {cpu} of CPU time, and");
        let ran = match (self.pid, self.signal, self.exit_code) {
            (Some(pid), ..) => {
                format!(
                    "Process {pid} was watched for {wall} on {lock}, and used {cpu} of CPU time."
                )
            }
            (_, Some(signal), _) => format!("{ran} was killed by signal {signal}."),
            (_, _, code) => format!("{ran} exited with status {}.", code.unwrap_or(0)),
        };
        let (threads, processes) =
            (counted(self.threads, "thread"), counted(self.processes, "process"));
        let recorded = self.mutexes.iter().filter(|lock| !lock.sampled).map(|lock| lock.locks);
        let locks = counted(total(recorded.chain([self.dropped.mutexes])), "lock");
        let extent = match self.samples {
            Some(looks) => Some(format!(
                "This profile is sampled, from {} at its {threads} in {processes}. So its times are \
                 estimates, and it has no acquisitions or holds.",
                counted(looks, "look")
            )),
            None => {
                (self.threads != 0).then(|| format!("Its {threads} in {processes} used {locks}."))
            }
        };
        let is_mixed = self.samples.is_none() && self.entries().any(|lock| lock.sampled);
        vec![Some(ran), extent, is_mixed.then(|| "The rows without counts are sampled.".into())]
    }

    fn other_waiting(&self) -> Notes {
        let idle = [
            (self.cond_wait_ns, "on condition variables"),
            (self.idle_ns(Kind::Semaphore), "on semaphores"),
            (self.idle_ns(Kind::Barrier), "at barriers"),
            (self.idle_ns(Kind::OpenMp), "in OpenMP, spinning or asleep"),
            (total(self.mutexes.iter().map(|lock| lock.parked_ns)), "parked on mutexes"),
        ];
        let idle = idle.iter().filter(|it| it.0 != 0).map(|(ns, on)| format!("{} {on}", time(*ns)));
        let idle = Some(listed(idle)).filter(|list| !list.is_empty());
        let bare = self.other_futex_ns.filter(|&nanos| nanos != 0).map(|nanos| {
            let share = percent(nanos, self.blocking_ns().max(nanos));
            let nanos = time(nanos);
            format!("{share} of the blocking ({nanos}) was on bare futexes that may or may not be locks.")
        });
        let java = self.mutexes.iter().find(|it| matches!(it.id.kind, Kind::Monitor | Kind::Park));
        let java = java.map(|lock| {
            format!(
                "The JVM shows the Java frames while it runs: `jcmd {} Thread.print -l`.",
                lock.id.pid
            )
        });
        vec![idle.map(|list| format!("Apart from that, they waited {list}.")), bare, java]
    }

    fn gaps(&self) -> Notes {
        let why = match (self.samples, self.pid) {
            (Some(_), _) => "It may not be read, or keeps its waits to itself as Go does.",
            (_, Some(_)) => {
                "Each program that it starts has a recording of its own, for its own --pid."
            }
            (_, None) => {
                "A program does not record if it is static, or starts with another environment, user \
                 or seccomp filter, or has under 4 GiB of address space."
            }
        };
        let verb = if self.samples.is_some() { "examined" } else { "recorded" };
        vec![
            (self.version > 1 && self.other_futex_ns.is_none()).then(|| {
                "Sleeps on bare futexes were not counted: it may not be traced, or keeps its waits to \
                 itself as Go does."
                    .into()
            }),
            self.spinning_unseen.then(|| {
                "Running threads could not be sampled, as that takes performance events on x86-64.".into()
            }),
            (!self.left_out.is_empty()).then(|| {
                let kinds = self.left_out_names();
                format!("Its {kinds} were left to glibc, where `locks profile --pid` can sample them.")
            }),
            (!self.unmeasured.is_empty()).then(|| format!("Not {verb}: {}. {why}", self.unmeasured_names())),
            self.children_still_running.then(|| "Some of its children were still running.".into()),
        ]
    }

    fn drops(&self) -> Notes {
        let dropped = &self.dropped;
        let note = |count: u64, what: String| {
            (count != 0).then(|| format!("Dropped for lack of room: {what}."))
        };
        let locks = format!(
            "{}, with {} and {} of waiting in all",
            counted(dropped.mutexes, "lock"),
            counted(dropped.acquisitions, "acquisition"),
            if dropped.wait_ns == 0 { "0 s".into() } else { time(dropped.wait_ns) },
        );
        let threads = counted(dropped.threads, "thread");
        vec![
            note(dropped.acquisitions, locks),
            note(dropped.stacks, counted(dropped.stacks, "stack sample")),
            note(dropped.threads, format!("the lifetimes of {threads}, so the share is too high")),
        ]
    }
}

/// Sentences, of which some may not apply.
type Notes = Vec<Option<String>>;
