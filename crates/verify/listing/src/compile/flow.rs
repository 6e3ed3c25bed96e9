//! Where control can go, whatever the variables hold.

use crate::code::{Code, Instruction};

impl Code {
    pub(super) fn successors(&self, at: usize) -> impl Iterator<Item = usize> {
        let (next, jump) = match self.instructions[at] {
            Instruction::Jump(to) => (None, Some(to)),
            Instruction::JumpIf(_, to) => (Some(at + 1), Some(to)),
            Instruction::End | Instruction::Halt => (None, None),
            _ => (Some(at + 1), None),
        };
        next.into_iter().chain(jump).filter(|&to| to < self.instructions.len())
    }

    /// The instructions from `from` on, up to and with each at which it `stops`.
    pub(super) fn reach(&self, from: usize, stops: impl Fn(Instruction) -> bool) -> Vec<usize> {
        let (mut seen, mut open) = (vec![false; self.instructions.len()], vec![from]);
        while let Some(at) = open.pop() {
            if !std::mem::replace(&mut seen[at], true) && !stops(self.instructions[at]) {
                open.extend(self.successors(at));
            }
        }
        (0..seen.len()).filter(|&at| seen[at]).collect()
    }

    /// Whether the code from `start` never gets to `end`, but goes round a loop that writes.
    pub(super) fn is_endless_work(&self, start: usize, end: usize) -> bool {
        let reached = self.reach(start, |_| false);
        let mut loops = reached.iter().filter_map(|&at| match self.instructions[at] {
            Instruction::Jump(to) if to < at => Some(&self.instructions[to..at]),
            _ => None,
        });
        let writes = |it: &Instruction| matches!(it, Instruction::Write | Instruction::Poke);
        !reached.contains(&end) && loops.any(|body| body.iter().any(writes))
    }

    /// Whether a process that starts here goes from a remainder to a critical section and back for
    /// ever, as that of a lock does.
    pub(super) fn is_passage(&self, entry: usize) -> bool {
        use Instruction::{End, Leave, Progress, Start};
        let leads_to = |from, wanted, stops: &dyn Fn(Instruction) -> bool| {
            let ends = self.reach(from, stops).into_iter().map(|at| self.instructions[at]);
            let ends: Vec<_> = ends.filter(|&it| stops(it)).collect();
            !ends.is_empty() && ends.iter().all(|&it| it == wanted)
        };
        let is_mark = |it| matches!(it, Start | Leave | End);
        leads_to(entry, Start, &|it| is_mark(it) || it.is_step())
            && self.reach(entry, |_| false).into_iter().all(|at| match self.instructions[at] {
                Start => leads_to(at + 1, Leave, &|it| is_mark(it) || it == Progress),
                Leave => leads_to(at + 1, Start, &is_mark),
                _ => true,
            })
    }

    /// For each instruction of the processes, the locals that may be read before they are next assigned.
    pub(super) fn liveness(&self) -> Vec<u128> {
        let mut live = vec![0_u128; self.passage.end];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for at in self.passage.clone().rev() {
                let after = self.successors(at).fold(0, |all, to| all | live[to]);
                let now = match self.instructions[at] {
                    Instruction::Load(local) => after | 1 << local,
                    Instruction::Store(local) => after & !(1 << local),
                    _ => after,
                };
                changed |= std::mem::replace(&mut live[at], now) != now;
            }
        }
        live
    }
}
