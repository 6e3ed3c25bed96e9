//! A few plain runs before the search, which find what needs no search.

use locks_check::automaton::Action;

use crate::code::Code;
use crate::mistake::Flaw;
use crate::run::{Fault, Frame, Pause, perform};

/// Performs a process's next action, and gives it.
fn act(code: &Code, frame: &mut Frame, me: usize, memory: &mut [i64]) -> Result<Action, Fault> {
    let Pause::Action(action) = code.advance(frame, me)? else {
        unreachable!("a process only acts")
    };
    let value = perform(&action, memory);
    code.answer(frame, value);
    Ok(action)
}

/// Runs each process alone. What goes wrong then is a slip of the pen, and no race.
pub(crate) fn alone(code: &Code) -> Result<(), Flaw> {
    for me in 0..code.processes {
        let (mut frame, mut memory) = (code.frame(code.entries[me].at), code.memory.clone());
        let mut passages = 0;
        for _ in 0..1000 {
            match act(code, &mut frame, me, &mut memory) {
                Err(Fault::Mistake(mut flaw)) => {
                    let who = match code.cast {
                        Some(_) => code.name_of_process(me),
                        None => format!("process {me} of {}", code.processes),
                    };
                    flaw.message += &format!(", when {who} runs alone");
                    return Err(flaw);
                }
                Ok(Action::Start) if passages == 0 => passages += 1,
                Err(_) | Ok(Action::Start | Action::Idle | Action::End) => break,
                Ok(_) => {}
            }
        }
    }
    Ok(())
}
