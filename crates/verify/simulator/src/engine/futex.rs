//! Futexes. As in Linux, all the calls on a word pass through one spin lock, whose cache line and
//! queue they pull from each other.

use std::collections::VecDeque;

use locks_blocking::internal::Wake;

use super::cache::{Access, access_line, key_of};
use super::{Activity, NEVER, ThreadId, Time, World, suspend, take_turn, wait_until, with};

#[derive(Default)]
pub(super) struct Futex {
    /// The sleepers with their bitsets, the oldest first.
    sleepers: VecDeque<(ThreadId, u32)>,
    /// The threads that are about to sleep, which a waker must not miss.
    arriving: usize,
    /// The holder of the spin lock, and then those who spin for it.
    lockers: VecDeque<ThreadId>,
}

impl World {
    fn futex(&mut self, address: usize) -> &mut Futex {
        self.futexes.entry(address).or_default()
    }

    fn unlock_futex(&mut self, address: usize) {
        let lockers = &mut self.futex(address).lockers;
        lockers.pop_front();
        if let Some(&next) = lockers.front() {
            self.schedule(next, self.now);
        }
    }
}

/// Waits for the caller's turn, without pre-emption.
fn catch_up() {
    wait_until(with(|world| world.now));
}

/// Accesses a line of the kernel's own: that of a futex's address, or of a sleeper's number.
fn touch(object: usize, kind: Access) {
    catch_up();
    access_line(!object, kind);
    catch_up();
}

/// Half of a call's own cost comes before it does anything, and half after.
fn system_call<R>(call: impl FnOnce() -> R) -> R {
    with(|world| world.spend(world.times.system_call / 2));
    take_turn();
    let result = call();
    with(|world| world.spend(world.times.system_call / 2));
    result
}

fn lock(address: usize) {
    touch(address, Access::Update);
    let must_spin = with(|world| {
        let me = world.me;
        world.futex(address).lockers.push_back(me);
        world.futex(address).lockers.len() > 1
    });
    if must_spin {
        with(|world| world.agenda.set(world.me, NEVER));
        suspend();
        touch(address, Access::Update);
    }
}

/// Sleeps if `unchanged` holds of the word at `address`, until a wake that shares a bit with
/// `bitset`, or the deadline.
pub(crate) fn wait(
    address: usize,
    unchanged: impl FnOnce() -> bool,
    bitset: u32,
    deadline: Option<Time>,
) -> Wake {
    system_call(|| wait_in_kernel(address, unchanged, bitset, deadline))
}

fn wait_in_kernel(
    address: usize,
    unchanged: impl FnOnce() -> bool,
    bitset: u32,
    deadline: Option<Time>,
) -> Wake {
    with(|world| world.futex(address).arriving += 1);
    lock(address);
    access_line(key_of(address), Access::Read);
    let unchanged = unchanged();
    let sleeps = unchanged && deadline.is_none_or(|at| with(|world| world.now < at));
    if sleeps {
        let (last, me) = with(|world| (world.futex(address).sleepers.back().copied(), world.me));
        last.into_iter().for_each(|(last, _)| touch(last, Access::Update));
        touch(me, Access::Write);
    }
    touch(address, Access::Write);
    with(|world| {
        world.futex(address).arriving -= 1;
        world.unlock_futex(address);
        if sleeps {
            let me = world.me;
            world.futex(address).sleepers.push_back((me, bitset));
            world.sleeps += 1;
        }
    });
    if !sleeps {
        return if unchanged { Wake::TimedOut } else { Wake::Changed };
    }
    sleep(address, deadline)
}

fn sleep(address: usize, deadline: Option<Time>) -> Wake {
    with(|world| {
        world.leave_core();
        if let Some(deadline) = deadline {
            let slack = world.jitter(world.times.timer_slack);
            world.schedule(world.me, deadline.max(world.now).saturating_add(slack));
        }
    });
    suspend();
    if with(|world| world.threads[world.me].activity != Activity::Sleeping) {
        return Wake::Woken;
    }
    with(|world| {
        let me = world.me;
        world.futex(address).sleepers.retain(|&(thread, _)| thread != me);
        world.claim(me);
        world.wake(me);
    });
    suspend();
    Wake::TimedOut
}

impl World {
    /// Stops a sleeper's timer.
    fn claim(&mut self, thread: ThreadId) {
        self.threads[thread].activity = Activity::Running;
        self.agenda.set(thread, NEVER);
    }
}

/// Wakes up to `most` of the oldest sleepers that share a bit with `bitset`, and counts them.
pub(crate) fn wake(address: usize, most: usize, bitset: u32) -> usize {
    system_call(|| wake_in_kernel(address, most, bitset))
}

fn wake_in_kernel(address: usize, most: usize, bitset: u32) -> usize {
    touch(address, Access::Read);
    if with(|world| world.futex(address).arriving + world.futex(address).sleepers.len() == 0) {
        return 0;
    }
    lock(address);
    let mut chosen = Vec::new();
    with(|world| {
        let sleepers = &mut world.futex(address).sleepers;
        let mut place = 0;
        while chosen.len() < most && place < sleepers.len() {
            match sleepers[place].1 & bitset {
                0 => place += 1,
                _ => chosen.extend(sleepers.remove(place).map(|(thread, _)| thread)),
            }
        }
        chosen.iter().for_each(|&thread| world.claim(thread));
    });
    chosen.iter().for_each(|&thread| touch(thread, Access::Update));
    touch(address, Access::Write);
    with(|world| world.unlock_futex(address));
    for &thread in &chosen {
        catch_up();
        with(|world| world.now += world.wake(thread));
    }
    chosen.len()
}
