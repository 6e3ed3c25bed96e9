//! What the kernel does: the futexes' queues, the timers and the deadlines.
//!
//! Everything that can happen is a step, so safety rests on nothing here. Liveness rests on which
//! steps are *forced*, so that they happen in the end, and which a run that starves must do without.
//!
//! | Step                                           | Forced              | In a run that starves |
//! |------------------------------------------------|---------------------|-----------------------|
//! | A deadline comes, or a `Needed` timer runs out | yes                 | freely                |
//! | A `Rescue` timer runs out                      | if a process stalls | freely                |
//! | A `Lapse` timer runs out, or a signal ends it  | if a process stalls | not for ever          |
//! | Another sleep ends for a signal, or no reason  | no                  | freely                |
//! | A wake passes over an earlier sleeper          | no                  | not for ever          |
//! | A waiter is not overdue                        | no                  | while it keeps coming |
//! | No turn is due                                 | no                  | while turns are taken |

use locks_blocking::internal::Wake;

use super::effect::Partial;
use super::step::{Event, Kind, Machine, Step};
use super::world::{Signal, World};

/// What a [`Call::Sleep`] gives, by number.
pub(super) const WAKES: [Wake; 4] = [Wake::Woken, Wake::Interrupted, Wake::TimedOut, Wake::Timer];

/// A timer without its length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum TimerKind {
    None,
    Needed,
    Rescue,
    Lapse,
}

/// What a process asks of the kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Call {
    /// Joins the futex's queue if the word is as expected, and gives whether it has.
    FutexWait {
        register: usize,
        futex: usize,
        expected: u32,
        bits: u32,
    },
    /// Returns from that queue. `timed` says that its deadline ends the sleep too.
    Sleep {
        timed: bool,
        timer: TimerKind,
    },
    FutexWake {
        futex: usize,
        most: u32,
        bits: u32,
    },
    SetDeadline,
    IsExpired,
    IsOverdue,
    /// Takes the last place in the order of arrival.
    Arrive,
    Depart,
    /// Whether the caller is ahead of this process in that order.
    CameBefore(usize),
    Ration {
        register: usize,
    },
    TurnIsDue {
        register: usize,
    },
}

/// How a process left a futex's queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Ending {
    Woken,
    /// By a wake that was meant for an earlier object at the same address.
    Stray,
    Interrupted(TimerKind),
    TimedOut,
    Timer(TimerKind),
}

impl Ending {
    fn code(self) -> u64 {
        match self {
            Ending::Woken | Ending::Stray => 0,
            Ending::Interrupted(_) => 1,
            Ending::TimedOut => 2,
            Ending::Timer(_) => 3,
        }
    }
}

impl Step {
    /// Whether starvation freedom assumes that such steps do not go on for ever.
    pub fn is_rare(&self) -> bool {
        self.events.iter().any(|event| match *event {
            Event::Slept(Ending::Timer(timer) | Ending::Interrupted(timer)) => {
                timer == TimerKind::Lapse
            }
            Event::FutexWake { in_order, .. } => !in_order,
            _ => false,
        })
    }

    /// Whether it is a timer's doing. On hardware a sleep on a bell has one too.
    pub fn is_by_timer(&self) -> bool {
        matches!(
            self.events.first(),
            Some(Event::Slept(Ending::Timer(_)) | Event::Wake { spurious: true })
        )
    }
}

impl World {
    /// The processes asleep on a futex that share one of `bits`, the earliest first.
    fn sleepers(&self, futex: usize, bits: u32) -> Vec<usize> {
        let is_chosen = |&process: &usize| match self.processes[process].awaits {
            Some(Signal::Futex { futex: on, bits: wanted }) => on == futex && wanted & bits != 0,
            _ => false,
        };
        self.asleep.iter().copied().filter(is_chosen).collect()
    }

    fn fall_asleep(&mut self, process: usize, futex: usize, bits: u32) {
        self.processes[process].awaits = Some(Signal::Futex { futex, bits });
        self.asleep.push(process);
        // The order between different futexes' sleepers makes no difference.
        self.asleep.sort_by_key(|&sleeper| match self.processes[sleeper].awaits {
            Some(Signal::Futex { futex, .. }) => futex,
            _ => 0,
        });
    }

    fn awaken(&mut self, process: usize) {
        self.processes[process].awaits = None;
        self.asleep.retain(|&sleeper| sleeper != process);
    }

    /// Ends a process's wait for a mutex.
    pub(super) fn depart(&mut self, process: usize) {
        self.arrivals.retain(|&waiter| waiter != process);
    }
}

impl Call {
    /// How it shares a step with other operations.
    pub fn kind(self, partial: &Partial) -> Kind {
        match self {
            Call::Sleep { .. } if partial.me().awaits.is_none() => Kind::Leading,
            Call::IsOverdue => Kind::Leading,
            Call::FutexWait { .. } | Call::Sleep { .. } | Call::FutexWake { .. } => Kind::Visible,
            _ => Kind::Silent,
        }
    }

    /// Whether it enters the kernel, which empties the store buffer.
    pub fn is_fence(self) -> bool {
        matches!(self, Call::FutexWait { .. } | Call::FutexWake { .. })
    }
}

impl Machine {
    /// Every way in which a call can turn out, each with what the call gives.
    pub(super) fn call(
        &mut self,
        call: Call,
        mut partial: Partial,
    ) -> Result<Vec<(Partial, u64)>, String> {
        let process = partial.step.process;
        let mut value = 0;
        match call {
            Call::FutexWait { register, futex, expected, bits } => {
                let register = self.find(register, &partial.world)?;
                let word = partial.world.get(register);
                let sleeps = word as u32 == expected;
                if sleeps {
                    partial.world.fall_asleep(process, futex, bits);
                }
                partial.note(Event::FutexWait { register, value: word, sleeps });
                value = sleeps.into();
            }
            Call::Sleep { timed, timer } => return Ok(endings(&partial, timed, timer)),
            Call::FutexWake { futex, most, bits } => return Ok(wakes(&partial, futex, most, bits)),
            Call::SetDeadline => partial.me_mut().has_time = true,
            Call::IsExpired if partial.me().has_time => {
                return Ok(vec![(partial.clone(), 0), (partial.pass_deadline(), 1)]);
            }
            Call::IsExpired => value = 1,
            Call::IsOverdue => return Ok(partial.either(Event::Overdue)),
            Call::Arrive => partial.world.arrivals.push(process),
            Call::Depart => partial.world.depart(process),
            Call::CameBefore(other) => {
                let later = partial.world.arrivals.iter().skip_while(|&&waiter| waiter != process);
                value = later.skip(1).any(|&waiter| waiter == other).into();
            }
            Call::Ration { register } => {
                self.find(register, &partial.world)?;
                partial.note(Event::Rationed);
            }
            Call::TurnIsDue { register } => {
                self.find(register, &partial.world)?;
                return Ok(partial.either(Event::TurnIsDue));
            }
        }
        Ok(vec![(partial, value)])
    }
}

fn endings(partial: &Partial, timed: bool, timer: TimerKind) -> Vec<(Partial, u64)> {
    let endings = if partial.me().awaits.is_none() {
        vec![(Ending::Woken, true)]
    } else if timed && !partial.me().has_time {
        // Linux looks at the time before it looks for signals.
        vec![(Ending::TimedOut, true)]
    } else {
        let by_timer = (Ending::Timer(timer), timer == TimerKind::Needed);
        let always = [(Ending::Stray, false), (Ending::Interrupted(timer), false)];
        always.into_iter().chain((timer != TimerKind::None).then_some(by_timer)).collect()
    };
    let end = |(ending, forced): (Ending, bool)| {
        let mut partial = partial.clone();
        partial.world.awaken(partial.step.process);
        partial.step.forced &= forced;
        partial.note(Event::Slept(ending));
        (partial, ending.code())
    };
    endings.into_iter().map(end).collect()
}

/// Any choice of sleepers can be woken, as threads can have any priorities.
fn wakes(partial: &Partial, futex: usize, most: u32, bits: u32) -> Vec<(Partial, u64)> {
    let sleepers = partial.world.sleepers(futex, bits);
    let count = most.min(sleepers.len() as u32);
    let wake = |choice: u32| {
        let (mut partial, mut woken) = (partial.clone(), 0);
        for (_, &sleeper) in sleepers.iter().enumerate().filter(|(i, _)| choice >> i & 1 == 1) {
            partial.world.awaken(sleeper);
            woken |= 1 << sleeper;
        }
        let in_order = choice == (1 << count) - 1;
        partial.note(Event::FutexWake { address: futex, woken, in_order });
        (partial, count.into())
    };
    (0..1_u32 << sleepers.len()).filter(|choice| choice.count_ones() == count).map(wake).collect()
}
