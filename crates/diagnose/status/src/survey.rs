//! Looks at every thread of a process that goes on running meanwhile.

use std::collections::{BTreeMap, HashMap};
use std::thread::sleep;
use std::time::Duration;

use locks_process::{
    Frame, Proc, Process, ProcessSymbols, Progress, Registers, StackCopy, Stat, Unwinder,
};

use crate::report::{State, Thread, Wait};
use crate::wait::{self, RawWait};
use crate::{Error, deadlock};

/// A waiter of ours wakes now and then on a timer, so a thread that is awake gets more looks.
const LOOKS: usize = 20;
const PAUSE: Duration = Duration::from_millis(10);

pub struct Survey<'a> {
    process: &'a Process,
    symbols: ProcessSymbols,
    frames: HashMap<u64, Vec<Frame>>,
    unwinder: Unwinder,
    is_static: bool,
}

/// One look at a thread.
struct Look {
    task: Stat,
    own_id: u32,
    progress: Progress,
    /// `None` if it was awake at some point of the look. It then has no wait and no stack.
    registers: Option<Registers>,
    wait: Option<RawWait>,
    stack: Vec<u64>,
}

type Looks = BTreeMap<u32, Look>;

pub fn is_c_library(file_name: &str) -> bool {
    ["libc.so", "libc-2.", "libpthread.so", "libpthread-2.", "ld-linux", "ld-2."]
        .iter()
        .any(|start| file_name.starts_with(start))
}

impl<'a> Survey<'a> {
    pub fn new(process: &'a Process) -> Result<Self, Error> {
        Ok(Survey {
            process,
            symbols: ProcessSymbols::of(process, &[]),
            frames: HashMap::new(),
            unwinder: Unwinder::default(),
            is_static: !process.mappings.iter().any(|it| is_c_library(&it.file_name())),
        })
    }

    /// The threads, and the deadlocks among them.
    pub fn run(mut self) -> Result<(Vec<Thread>, Vec<Vec<u32>>), Error> {
        let (mut looks, mut awake) = (Looks::new(), Proc::ours().threads(self.process.pid()));
        for round in 0..LOOKS {
            if round > 0 && !awake.is_empty() {
                sleep(PAUSE);
            }
            self.look_again(&awake, &mut looks)?;
            awake.retain(|tid| looks.get(tid).is_some_and(|look| look.registers.is_none()));
        }
        if looks.is_empty() {
            return Err(Error::Gone(self.process.pid()));
        }
        let ids: HashMap<_, _> = looks.iter().map(|(&tid, look)| (look.own_id, tid)).collect();
        let mut deadlocks = Vec::new();
        for cycle in deadlock::cycles(&edges(looks.iter(), &ids)) {
            if self.confirm(&cycle, &mut looks, &ids)? {
                deadlocks.push(cycle);
            }
        }
        let threads = looks.into_iter().map(|(tid, look)| self.describe(tid, look, &ids));
        Ok((threads.collect(), deadlocks))
    }

    /// Looks taken at different times can form a cycle that never existed. It is real if none of
    /// its threads has run from before the first look to after the last.
    fn confirm(
        &mut self,
        cycle: &[u32],
        looks: &mut Looks,
        ids: &HashMap<u32, u32>,
    ) -> Result<bool, Error> {
        for _ in 0..10 * LOOKS {
            self.look_again(cycle, looks)?;
            let members = || cycle.iter().filter_map(|tid| looks.get_key_value(tid));
            if members().all(|(_, look)| look.registers.is_some()) {
                if deadlock::cycles(&edges(members(), ids)) != [cycle] {
                    return Ok(false);
                }
                if members().all(|(&tid, look)| self.has_slept_since(tid, look)) {
                    return Ok(true);
                }
            }
            sleep(PAUSE);
        }
        Ok(false)
    }

    fn look_again(&mut self, tids: &[u32], looks: &mut Looks) -> Result<(), Error> {
        for &tid in tids {
            match self.look(tid)? {
                Some(look) => looks.insert(tid, look),
                None => looks.remove(&tid),
            };
        }
        Ok(())
    }

    fn look(&mut self, tid: u32) -> Result<Option<Look>, Error> {
        let (proc, pid) = (Proc::ours(), self.process.pid());
        let (Some(task), Ok(status), Some(progress)) =
            (proc.thread_stat(pid, tid), proc.status(tid), proc.progress(pid, tid))
        else {
            return Ok(None);
        };
        let registers = self.process.registers(tid)?;
        let mut look = Look {
            task,
            own_id: status.own_id,
            progress,
            registers,
            wait: None,
            stack: Vec::new(),
        };
        if let Some(registers) = registers {
            let by_glibc = self.is_glibcs_own(registers.pc.wrapping_sub(1));
            look.wait = wait::classify(self.process, &registers, by_glibc);
            look.stack =
                self.unwinder.stack(self.process, &StackCopy::of(self.process, &registers));
            if !self.has_slept_since(tid, &look) {
                look = Look { registers: None, wait: None, stack: Vec::new(), ..look };
            }
        }
        Ok(Some(look))
    }

    /// The kernel gives registers only once the thread is off its core, and has counted that.
    fn has_slept_since(&self, tid: u32, look: &Look) -> bool {
        self.process.registers(tid).is_ok_and(|now| now == look.registers)
            && Proc::ours().progress(self.process.pid(), tid) == Some(look.progress)
    }

    fn is_glibcs_own(&mut self, pc: u64) -> bool {
        let in_library =
            self.process.mapping_at(pc).is_some_and(|it| is_c_library(&it.file_name()));
        let is_syscall = |frame: &Frame| frame.function.as_deref() == Some("syscall");
        (in_library || self.is_static) && !self.frames_at(pc).iter().any(is_syscall)
    }

    fn frames_at(&mut self, address: u64) -> &[Frame] {
        self.frames.entry(address).or_insert_with(|| self.symbols.frames(address))
    }

    fn describe(&mut self, tid: u32, look: Look, ids: &HashMap<u32, u32>) -> Thread {
        let waits_for = look.wait.map(|RawWait { kind, address, timed, holder }| Wait {
            kind,
            address,
            name: self
                .symbols
                .variable(address)
                .or_else(|| Some(self.symbols.place(address)?.label())),
            timed,
            holder: holder.and_then(|id| ids.get(&id).copied()),
            absent_holder: holder.filter(|id| !ids.contains_key(id)),
        });
        let state = match (look.task.state, look.registers) {
            (_, None) => State::Running,
            ('T' | 't', _) => State::Stopped,
            _ => State::Sleeping,
        };
        let stack = look.stack.iter().flat_map(|&at| self.frames_at(at).to_vec()).collect();
        Thread { tid, name: look.task.name(), state, waits_for, stack }
    }
}

/// Who waits for whom. A wait with a deadline ends by itself, and so is part of no deadlock.
fn edges<'a>(
    looks: impl Iterator<Item = (&'a u32, &'a Look)>,
    ids: &HashMap<u32, u32>,
) -> BTreeMap<u32, u32> {
    let edge = |(&tid, look): (&u32, &Look)| {
        Some((tid, *ids.get(&look.wait.filter(|wait| !wait.timed)?.holder?)?))
    };
    looks.filter_map(edge).collect()
}
