//! Turns the last looks into a [`Status`].

use std::collections::HashSet;

use locks_process::Proc;
use locks_waits::{Inspector, Look, Role};

use crate::deadlock::Found;
use crate::family::{Family, Holder};
use crate::report::{Process, State, Status, Thread, Wait};

/// Each running thread whose stack is read takes a buffer of locked memory.
const MOST_CAUGHT: usize = 16;

pub fn fill(status: &mut Status, family: &mut Family, found: Found) {
    catch_possible_holders(family);
    let in_deadlock: HashSet<_> = found.certain.iter().flat_map(|it| &it.threads).collect();
    status.stuck.retain(|tid| !in_deadlock.contains(tid));
    status.deadlocks = found.certain;
    for (&pid, member) in &family.members {
        let threads = member.looks.iter().map(|(&tid, look)| thread(family, member, tid, look));
        let mut process = Process {
            threads: threads.flatten().collect(),
            is_java: member.is_java(),
            ..Process::new(&Proc::ours().stat(pid).unwrap_or_else(|| member.process.stat.clone()))
        };
        process.unexamined.extend(member.blind_spots().into_iter().map(String::from));
        let is_here = |tid| member.looks.contains_key(tid);
        if found.unconfirmed.iter().flat_map(|it| &it.threads).any(is_here) {
            process.unexamined.push("a likely deadlock, whose threads kept waking".into());
        }
        if pid == family.root { status.process = process } else { status.others.push(process) }
    }
    let unread = family.unread.iter();
    let unread =
        unread.map(|(it, why)| Process { error: Some(why.to_string()), ..Process::new(it) });
    status.others.extend(unread);
}

/// A thread that runs has no stack in `/proc`, and it may be what the others wait for.
fn catch_possible_holders(family: &mut Family) {
    let waits =
        family.threads().filter_map(|(member, _, look)| Some((member, look.wait.as_ref()?)));
    let (mut holders, mut with_unknown) = (HashSet::new(), HashSet::new());
    for (member, wait) in waits.filter(|(_, wait)| wait.role == Role::Lock) {
        match family.holder(member, wait) {
            Holder::Thread(tid) => holders.insert(tid),
            _ => with_unknown.insert(member.process.pid()),
        };
    }
    for (pid, member) in &mut family.members {
        let running = member.looks.iter().filter(|it| it.1.registers.is_none()).map(|it| *it.0);
        let wanted = running.filter(|tid| holders.contains(tid) || with_unknown.contains(pid));
        let mut wanted: Vec<_> = wanted.take(MOST_CAUGHT).collect();
        // On a busy machine a thread may have to wait for a core.
        for _ in 0..25 {
            member.catch(&wanted);
            wanted.retain(|tid| member.may_catch() && !member.looks[tid].is_caught);
        }
    }
}

fn thread(family: &Family, member: &Inspector, tid: u32, look: &Look) -> Option<Thread> {
    let stat = Proc::ours().thread_stat(member.process.pid(), tid)?;
    let waits_for = look.wait.as_ref().map(|wait| {
        let (holder, absent_holder) = match family.holder(member, wait) {
            Holder::Unknown => (None, None),
            Holder::Thread(tid) => (Some(tid), None),
            Holder::Ended(id) => (None, Some(id)),
        };
        let name = member.symbol(wait).or_else(|| Some(member.place(wait)?.label()));
        let &locks_waits::Wait { kind, role, address, timed, .. } = wait;
        Wait { kind, role, address, name, timed, holder, absent_holder }
    });
    let state = match (stat.state, look.registers) {
        ('T' | 't', _) => State::Stopped,
        (_, None) => State::Running,
        _ => State::Sleeping,
    };
    Some(Thread { tid, name: stat.name(), state, waits_for, stack: look.stack.frames.clone() })
}
