//! What semaphores, mutexes and conditions do. Each is one register.
//!
//! A semaphore holds its count, and a condition zero. While processes wait, either holds their queue
//! instead, as a negative number whose digits are their ids. A mutex holds one more than its owner's id.

use locks_check::Check;

use crate::code::Code;
use crate::syntax::Kind;

const BASE: i64 = Check::MOST_PROCESSES as i64 + 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operation {
    /// `P`, which joins the queue if the count is zero.
    Take,
    /// `V`, which takes a process out of the queue if there is one.
    Give,
    /// Joins a condition's queue.
    Join,
    /// Succeeds once the process is out of the queue.
    Resume,
    Signal,
    Broadcast,
    Lock,
    Unlock,
}

/// What an operation does.
pub(crate) struct Outcome {
    pub value: i64,
    /// Whether the process can go on.
    pub succeeds: bool,
    pub sentence: String,
}

/// The waiting processes, the first to be woken first.
pub(crate) fn queue(value: i64) -> Vec<usize> {
    let rests = std::iter::successors(Some(-value), |rest| Some(rest / BASE));
    rests.take_while(|&rest| rest > 0).map(|rest| (rest % BASE - 1) as usize).collect()
}

fn queued(processes: &[usize]) -> i64 {
    -processes.iter().rev().fold(0, |rest, &process| rest * BASE + process as i64 + 1)
}

impl Code {
    fn keeps_order(&self, register: usize) -> bool {
        matches!(self.owner(register).kind, Kind::Semaphore { is_strong: true, .. })
    }

    /// In how many ways an operation can turn out: one for each process that it may wake.
    pub fn choices(&self, operation: Operation, register: usize, value: i64) -> usize {
        let wakes_one = matches!(operation, Operation::Give | Operation::Signal);
        if wakes_one && !self.keeps_order(register) { queue(value).len().max(1) } else { 1 }
    }

    /// The outcome of an operation by process `me`, or `None` if it unlocks what is not its own.
    pub fn operate(
        &self,
        operation: Operation,
        [register, value, choice]: [i64; 3],
        me: usize,
    ) -> Option<Outcome> {
        let (register, mut waiting) = (register as usize, queue(value));
        let (shared, own) = (self.owner(register), me as i64 + 1);
        let name = shared.name_of(register);
        let outcome = |value, succeeds, verb: &str| Outcome {
            value,
            succeeds,
            sentence: format!("{verb} {name}"),
        };
        Some(match operation {
            Operation::Take if value > 0 => outcome(value - 1, true, "passes"),
            Operation::Take | Operation::Join => {
                waiting.push(me);
                if !self.keeps_order(register) {
                    waiting.sort_unstable();
                }
                outcome(queued(&waiting), false, "blocks on")
            }
            Operation::Resume if waiting.contains(&me) => outcome(value, false, "is blocked on"),
            Operation::Resume => outcome(value, true, "was woken from"),
            Operation::Give | Operation::Signal if !waiting.is_empty() => {
                let woken = self.name_of_process(waiting.remove(choice as usize));
                outcome(queued(&waiting), true, &format!("wakes {woken} from"))
            }
            Operation::Give if matches!(shared.kind, Kind::Semaphore { is_binary: true, .. }) => {
                outcome(1, true, "raises")
            }
            Operation::Give => outcome(value + 1, true, "raises"),
            Operation::Broadcast if !waiting.is_empty() => outcome(0, true, "wakes all from"),
            Operation::Signal | Operation::Broadcast => outcome(0, true, "wakes nobody from"),
            Operation::Lock if value == 0 => outcome(own, true, "locks"),
            Operation::Lock => outcome(value, false, "is blocked on"),
            Operation::Unlock if value == own => outcome(0, true, "unlocks"),
            Operation::Unlock => return None,
        })
    }
}
