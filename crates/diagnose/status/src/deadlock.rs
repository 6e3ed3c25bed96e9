//! From looks at the threads to the deadlocks that are certain.

use std::collections::{BTreeSet, HashMap};
use std::thread::sleep;
use std::time::Duration;

use locks_process::{Error, Proc};
use locks_waits::{Inspector, Kind, Look, Role};

use crate::family::{Family, Holder, PAUSE, shared_memory};
use crate::graph::{self, Cause, Deadlock, Graph, Needs, Node, Wants};

/// A waiter of ours may give way to others for a moment, and then goes on by itself.
const LASTS: Duration = Duration::from_millis(250);
const ATTEMPTS: usize = 100;

pub struct Found {
    pub certain: Vec<Deadlock>,
    /// Those that were there at every look, but whose threads never all kept still.
    pub unconfirmed: Vec<Deadlock>,
}

/// Looks taken at different times can show a deadlock that never existed. It is real if none of its
/// threads has run from before the first look to after the last.
pub fn find(family: &mut Family) -> Result<Found, Error> {
    let before = graph(family);
    let mut found = Found { certain: Vec::new(), unconfirmed: graph::deadlocks(&before) };
    let hung = graph::hung(&before);
    let involved = |deadlock: &Deadlock| -> BTreeSet<u32> {
        match deadlock.cause {
            Cause::NoWaker => hung.clone(),
            _ => deadlock.threads.iter().copied().collect(),
        }
    };
    if found.unconfirmed.iter().any(|deadlock| deadlock.cause != Cause::Cycle) {
        sleep(LASTS);
    }
    for _ in 0..ATTEMPTS {
        let Some(deadlock) = found.unconfirmed.last() else { break };
        // A holder that seems to have ended may be a thread that is new.
        match deadlock.cause {
            Cause::Cycle => family
                .look_at(|tid, _| found.unconfirmed.iter().any(|it| it.threads.contains(&tid)))?,
            _ => family.look()?,
        }
        let still = graph::deadlocks(&graph(family));
        found.unconfirmed.retain(|deadlock| {
            let mut threads = involved(deadlock).into_iter().map(|tid| (tid, family.thread(tid)));
            if !still.contains(deadlock) {
                // One of them may have been woken by its timer.
                return threads.any(|(_, it)| it.is_some_and(|(_, look)| look.registers.is_none()));
            }
            let is_certain =
                threads.all(|(tid, it)| it.is_some_and(|it| it.0.has_slept_since(tid)));
            found.certain.extend(is_certain.then(|| deadlock.clone()));
            !is_certain
        });
        if !found.unconfirmed.is_empty() {
            sleep(PAUSE);
        }
    }
    let still = graph::deadlocks(&graph(family));
    found.unconfirmed.retain(|deadlock| still.contains(deadlock));
    found.certain.sort();
    Ok(found)
}

pub fn graph(family: &Family) -> Graph {
    let members = family.members.iter();
    let awaits_signal: HashMap<_, _> = members.map(|(pid, it)| (pid, awaits_signal(it))).collect();
    let node = |(member, tid, look): (&Inspector, u32, &Look)| {
        let process = member.process.pid();
        let needs = match needs(family, member, tid, look) {
            Needs::AnyThread if awaits_signal[&process] => Needs::Nothing,
            needs => needs,
        };
        let wants = match &look.wait {
            Some(wait) if wait.kind == Kind::WriteLock && wait.holder.is_none() && !wait.timed => {
                Wants::Readers(wait.address)
            }
            Some(wait) if wait.role == Role::Lock => Wants::Lock(wait.address),
            _ => Wants::Other,
        };
        (tid, Node { process, needs, wants })
    };
    family.threads().map(node).collect()
}

fn needs(family: &Family, member: &Inspector, tid: u32, look: &Look) -> Needs {
    let Some(wait) = look.wait.as_ref().filter(|wait| !wait.timed) else { return Needs::Nothing };
    let (process, is_shared) = (&member.process, shared_memory(member, wait).is_some());
    let any_thread = if is_shared { Needs::Nothing } else { Needs::AnyThread };
    match family.holder(member, wait) {
        // Some programs lock a normal mutex again to wait until another thread unlocks it.
        Holder::Thread(holder) if holder == tid && wait.kind == Kind::Mutex => any_thread,
        Holder::Thread(holder) => Needs::Thread(holder),
        // The thread that forks keeps its locks, and they keep its old id.
        Holder::Ended(id)
            if !is_shared
                && process.stat.only_forked
                && tid != process.pid()
                && is_parents(member, id) =>
        {
            Needs::Thread(process.pid())
        }
        Holder::Ended(_) => Needs::Ended,
        // A lock that records its holder and has none is about to be taken.
        Holder::Unknown
            if matches!(wait.kind, Kind::Mutex | Kind::Gil | Kind::Monitor | Kind::Join) =>
        {
            Needs::Nothing
        }
        Holder::Unknown => any_thread,
    }
}

/// Whether `id` may be that of the thread that forked this process. A daemon's has ended.
fn is_parents(member: &Inspector, id: u32) -> bool {
    id < member.looks.get(&member.process.pid()).map_or(0, |first| first.own_id)
}

/// Whether a process in which no thread waits for a lock may be asleep until a signal comes, as one
/// is that has a handler post a semaphore.
fn awaits_signal(member: &Inspector) -> bool {
    use libc::{SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGINT, SIGPIPE, SIGSEGV, SIGSYS, SIGTRAP};
    /// These come from the process itself. glibc keeps the last two for cancelling and for `setuid`.
    const INNER: [i32; 10] =
        [SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGPIPE, SIGSEGV, SIGSYS, SIGTRAP, 32, 33];
    let roles: Vec<_> =
        member.looks.values().map(|it| it.wait.as_ref().map(|it| it.role)).collect();
    // Every Python program has a handler for Ctrl-C.
    let ignored = INNER.into_iter().chain(member.is_python().then_some(SIGINT));
    let ignored = ignored.fold(0u64, |set, signal| set | 1 << (signal - 1));
    let has_handler = || {
        Proc::ours().status(member.process.via).is_ok_and(|it| it.caught_signals & !ignored != 0)
    };
    !roles.contains(&Some(Role::Lock)) && (roles == [Some(Role::Idle)] || has_handler())
}
