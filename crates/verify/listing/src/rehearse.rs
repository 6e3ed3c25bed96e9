//! A few plain runs before the search, which find what needs no search.

use std::collections::BTreeSet;

use locks_check::automaton::{Action, Phase};

use crate::code::Code;
use crate::mistake::Flaw;
use crate::run::{Fault, Frame, Pause, perform};

/// Performs a process's next action, and gives it.
fn act(
    code: &Code,
    frame: &mut Frame,
    me: usize,
    memory: &mut [i64],
    heads: bool,
) -> Result<Action, Fault> {
    let Pause::Action(action) = code.advance(frame, me)? else {
        unreachable!("a process only acts")
    };
    let value = if action == Action::Coin { heads.into() } else { perform(&action, memory) };
    code.answer(frame, value);
    Ok(action)
}

/// Runs each process alone. What goes wrong then is a slip of the pen, and no race.
pub(crate) fn alone(code: &Code) -> Result<(), Flaw> {
    for me in 0..code.processes {
        let (mut frame, mut memory) = (code.frame(code.entry), code.memory.clone());
        let mut passages = 0;
        for _ in 0..1000 {
            match act(code, &mut frame, me, &mut memory, false) {
                Err(Fault::Mistake(mut flaw)) => {
                    flaw.message +=
                        &format!(", when process {me} of {} runs alone", code.processes);
                    return Err(flaw);
                }
                Ok(Action::Start) if passages == 0 => passages += 1,
                Err(_) | Ok(Action::Start | Action::Idle) => break,
                Ok(_) => {}
            }
        }
    }
    Ok(())
}

/// The shared variables that take ever new values in random runs under contention, as tickets do.
/// This only chooses where the search is cut short, and the report says that it was.
pub(crate) fn growing(code: &Code) -> Vec<usize> {
    const RUNS: usize = 8;
    const STEPS: usize = 1500;
    let n = code.processes;
    let many = 24 + n * n + code.scale as usize;
    let mut random = fastrand::Rng::with_seed(0);
    let mut written = vec![BTreeSet::new(); code.memory.len()];
    for _ in 0..RUNS {
        let (mut frames, mut memory) = (vec![code.frame(code.entry); n], code.memory.clone());
        let (mut me, mut holder_waits) = (0, 0_usize);
        for _ in 0..STEPS * n {
            me = if random.u8(..4) == 0 { random.usize(..n) } else { me };
            // The holder stays until the others have queued, so the lock is never idle.
            holder_waits = holder_waits.saturating_sub(1);
            if frames[me].phase == Phase::Exit && holder_waits > 0 {
                me = (me + 1) % n;
            }
            // A read-modify-write and an atomic block are not interrupted.
            let (frame, heads) = (&mut frames[me], random.bool());
            let mut goes_on = true;
            while goes_on {
                match act(code, frame, me, &mut memory, heads) {
                    Ok(Action::Write(register, value) | Action::Commit(register, value)) => {
                        written[register].insert(value);
                    }
                    Ok(Action::Leave) => holder_waits = 12 * n,
                    Ok(Action::Idle) | Err(_) => return tickets(code, &written, many),
                    Ok(_) => {}
                }
                let Ok(next) = code.advance(frame, me) else {
                    return tickets(code, &written, many);
                };
                goes_on = matches!(next, Pause::Action(Action::Peek(_) | Action::Commit(..)));
            }
        }
    }
    tickets(code, &written, many)
}

fn tickets(code: &Code, written: &[BTreeSet<i64>], many: usize) -> Vec<usize> {
    let grows = |&variable: &usize| {
        let shared = &code.shared[variable];
        let values: BTreeSet<_> = written[shared.registers.clone()].iter().flatten().collect();
        shared.modulus.is_none() && values.len() > many
    };
    (0..code.shared.len()).filter(grows).collect()
}
