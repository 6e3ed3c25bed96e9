//! A fair scheduler, after Linux's: a run queue for each core, time slices, and idle cores that
//! take work from busy ones.

use super::{Activity, CoreId, NEVER, ThreadId, Time, World, suspend, take_turn, with};

pub(super) struct Core {
    pub running: Option<ThreadId>,
    queue: Vec<ThreadId>,
    /// When the running thread got the core, or else when the last one had left it.
    since: Time,
    /// When the running thread must give way.
    pub preempt_at: Time,
}

impl Core {
    pub const IDLE: Core = Core { running: None, queue: Vec::new(), since: 0, preempt_at: NEVER };
}

/// Offers the core to the other threads that wait for it.
pub(crate) fn yield_now() {
    with(|world| world.spend(world.times.idle_yield));
    take_turn();
    let gave_way = with(|world| {
        let contested = !world.cores[world.core].queue.is_empty();
        if contested {
            // It forfeits about a slice. Under Linux, threads that yield keep to no fixed order.
            let forfeit = world.random.u64(..2 * world.times.time_slice);
            world.threads[world.me].virtual_time += forfeit as i64;
            world.give_way();
        }
        contested
    });
    if gave_way {
        suspend();
    }
}

impl World {
    /// Spreads new threads over the sockets, then over their clusters, then over their cores.
    pub(super) fn start_threads(&mut self) {
        let mut order: Vec<CoreId> = (0..self.cores.len()).collect();
        order.sort_by_key(|&core| {
            let place = &self.places[core];
            (core - place.cluster.start, core - place.socket.start, place.node)
        });
        order.iter().for_each(|&core| self.idle.set(core, true));
        for (thread, &core) in (0..self.threads.len()).zip(order.iter().cycle()) {
            self.now = self.random.u64(..=self.times.wake_latency);
            self.place(thread, core);
        }
    }

    /// Makes a sleeper runnable: on its last core, unless that is busy and another is idle. Gives
    /// what that costs the waker.
    pub(super) fn wake(&mut self, thread: ThreadId) -> Time {
        let last = self.threads[thread].core;
        let idle = self.idle.contains(last).then_some(last);
        self.place(thread, idle.or_else(|| self.idle.nearest(&self.places[last])).unwrap_or(last))
    }

    fn place(&mut self, thread: ThreadId, core: CoreId) -> Time {
        let Some(running) = self.cores[core].running else {
            let runs_at = self.now + self.jitter(self.times.wake_latency);
            let switch_at = runs_at.saturating_sub(self.times.context_switch).max(self.now);
            self.run_on(core, thread, switch_at.max(self.cores[core].since));
            return self.times.wake_call;
        };
        // A thread that is owed time keeps that claim through its sleep, and pre-empts.
        let virtual_time = self.mean_virtual_time(core) - self.threads[thread].lag;
        let is_owed = virtual_time < self.virtual_time_of(running, core);
        self.threads[thread].virtual_time = virtual_time;
        self.cores[core].queue.push(thread);
        self.crowded.set(core, true);

        let (since, slice) = (self.cores[core].since, self.times.time_slice);
        let slice_end = since + (self.now.saturating_sub(since) / slice + 1) * slice;
        let preempts = is_owed && self.threads[thread].lag > 0;
        let at = if preempts { self.now + self.times.wake_call } else { slice_end };
        self.cores[core].preempt_at = self.cores[core].preempt_at.min(at);
        self.interrupt(running, at);
        if preempts { self.times.wake_call } else { self.times.context_switch / 2 }
    }

    fn virtual_time_of(&self, running: ThreadId, core: CoreId) -> i64 {
        self.threads[running].virtual_time + self.now.saturating_sub(self.cores[core].since) as i64
    }

    /// The mean over the threads of a core that is not idle.
    fn mean_virtual_time(&self, core: CoreId) -> i64 {
        let Core { running, queue, .. } = &self.cores[core];
        let waiting = queue.iter().map(|&thread| self.threads[thread].virtual_time);
        let all = waiting.chain(running.map(|thread| self.virtual_time_of(thread, core)));
        (all.map(i128::from).sum::<i128>() / (queue.len() as i128 + 1)) as i64
    }

    /// Starts to switch to `thread` at the time `at`.
    fn run_on(&mut self, core: CoreId, thread: ThreadId, at: Time) {
        let crowded = !self.cores[core].queue.is_empty();
        let preempt_at = if crowded { at + self.jitter(self.times.time_slice) } else { NEVER };
        let state = &mut self.cores[core];
        (state.running, state.since, state.preempt_at) = (Some(thread), at, preempt_at);
        self.idle.set(core, false);
        self.crowded.set(core, crowded);
        (self.threads[thread].core, self.threads[thread].activity) = (core, Activity::Running);
        self.schedule(thread, at + self.times.context_switch);
    }

    /// Takes from a run queue the thread that has had the least.
    fn pick(&mut self, core: CoreId) -> Option<ThreadId> {
        let queue = &mut self.cores[core].queue;
        let place = (0..queue.len()).min_by_key(|&i| self.threads[queue[i]].virtual_time)?;
        let thread = queue.remove(place);
        if queue.is_empty() {
            self.crowded.set(core, false);
            self.cores[core].preempt_at = NEVER;
        }
        Some(thread)
    }

    /// Charges the running thread for its time on the core, and takes it off the agenda.
    fn charge(&mut self, activity: Activity) {
        let ran = self.now.saturating_sub(self.cores[self.core].since);
        let thread = &mut self.threads[self.me];
        thread.virtual_time += ran as i64;
        (thread.activity, thread.buffered, thread.only_read) = (activity, 0, false);
        self.cpu_time += u128::from(ran);
        self.agenda.set(self.me, NEVER);
    }

    /// Puts the running thread in its core's queue, which has another. It must then suspend.
    pub(super) fn give_way(&mut self) {
        let next = self.pick(self.core).expect("a thread gives way only to another");
        self.charge(Activity::Running);
        self.cores[self.core].queue.push(self.me);
        self.run_on(self.core, next, self.now);
    }

    /// Takes the running thread off its core, to sleep or for good. It must then suspend.
    pub(super) fn leave_core(&mut self) {
        let (core, slice) = (self.core, self.times.time_slice as i64);
        let lag = self.mean_virtual_time(core) - self.virtual_time_of(self.me, core);
        self.threads[self.me].lag = lag.clamp(-slice, slice);
        self.charge(Activity::Sleeping);
        let busy = self.crowded.contains(core).then_some(core);
        let busy = busy.or_else(|| self.crowded.nearest(&self.places[core]));
        match busy.and_then(|busy| self.pick(busy)) {
            Some(next) => self.run_on(core, next, self.now),
            None => {
                self.cores[core] =
                    Core { since: self.now + self.times.context_switch, ..Core::IDLE };
                self.cpu_time += u128::from(self.times.context_switch);
                self.idle.set(core, true);
            }
        }
    }
}
