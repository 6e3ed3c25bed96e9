//! Looks at the threads of one process, which goes on running meanwhile.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};

use locks_process::{
    Caught, Error, Frame, Proc, Process, ProcessSymbols, Progress, Registers, StackCopy, Unwinder,
    catch_running, file_name,
};

use crate::java::Java;
use crate::python::Python;
use crate::stack::{Stack, is_c_library, is_ours, is_plumbing, is_runtime};
use crate::{Kind, Role, Wait, glibc, libraries, native, turns};

/// How long the list of mappings is trusted. Reading it holds up the process's own `mmap`s.
const MAPPINGS_LAST: Duration = Duration::from_secs(2);
/// How long a running thread is given to get a core, when its stack is wanted.
const PATIENCE: Duration = Duration::from_millis(4);
const MOST_STACKS: usize = 10_000;

/// One look at a thread.
#[derive(Clone)]
pub struct Look {
    /// Its id inside the process, which differs from ours in a container.
    pub own_id: u32,
    /// As it was before anything else was read.
    pub progress: Progress,
    /// `None` if it was awake at some point of the look.
    pub registers: Option<Registers>,
    /// What it sleeps for, or what it is busy waiting for if it has been caught running.
    pub wait: Option<Wait>,
    /// A thread that is awake has none, unless it has been caught.
    pub stack: Rc<Stack>,
    /// Whether it was awake, and its stack has been read all the same.
    pub is_caught: bool,
    pub(crate) top: Option<Rc<StackCopy>>,
}

/// A process, with the latest look at each of its threads.
pub struct Inspector {
    /// The process.
    pub process: Process,
    /// By the id that the thread has for us.
    pub looks: BTreeMap<u32, Look>,
    symbols: ProcessSymbols,
    unwinder: Unwinder,
    mapped_at: Instant,
    python: Option<Python>,
    java: Option<Java>,
    frames: HashMap<u64, Vec<Frame>>,
    stacks: HashMap<(Vec<u64>, Vec<Frame>), Rc<Stack>>,
    /// The locks at which idle threads have been seen to queue up.
    idle_queues: HashSet<u64>,
    /// The locks that have been waited for lately, by the word that was slept on.
    contended: HashMap<u64, Wait>,
    may_catch: bool,
    is_go: bool,
}

impl Inspector {
    /// It looks for debug files in these folders, as well as in the system's.
    pub fn new(process: Process, debug_folders: &[PathBuf]) -> Result<Inspector, Error> {
        process.check_readable()?;
        let symbols = ProcessSymbols::of(&process, debug_folders);
        Ok(Inspector {
            python: Python::find(&process, &symbols),
            java: Java::find(&process, &symbols),
            is_go: symbols.program_has_section(".go.buildinfo"),
            process,
            looks: BTreeMap::new(),
            symbols,
            unwinder: Unwinder::default(),
            mapped_at: Instant::now(),
            frames: HashMap::new(),
            stacks: HashMap::new(),
            idle_queues: HashSet::new(),
            contended: HashMap::new(),
            may_catch: true,
        })
    }

    /// Looks at every thread.
    pub fn look(&mut self) -> Result<(), Error> {
        let tids = Proc::ours().threads(self.process.pid());
        let alive: HashSet<_> = tids.iter().collect();
        self.looks.retain(|tid, _| alive.contains(tid));
        // A program that is starting loads libraries, and then starts threads.
        let has_grown = !self.looks.is_empty() && tids.len() > self.looks.len();
        let age = self.mapped_at.elapsed();
        if age > MAPPINGS_LAST || has_grown && age > MAPPINGS_LAST / 20 {
            self.refresh()?;
        }
        self.look_at(&tids)?;
        if self.looks.is_empty() { Err(Error::Gone(self.process.pid())) } else { Ok(()) }
    }

    /// Looks at these threads again.
    pub fn look_at(&mut self, tids: &[u32]) -> Result<(), Error> {
        self.python.iter_mut().for_each(Python::forget_threads);
        self.java.iter_mut().for_each(Java::forget_threads);
        for &tid in tids {
            match self.look_at_thread(tid)? {
                Some(look) => self.looks.insert(tid, look),
                None => self.looks.remove(&tid),
            };
        }
        self.find_idle_queues();
        Ok(())
    }

    /// Whether a thread has slept from before the latest look at it until now.
    pub fn has_slept_since(&self, tid: u32) -> bool {
        self.looks.get(&tid).is_some_and(|look| {
            look.registers.is_some()
                && self.process.registers(tid).is_ok_and(|now| now == look.registers)
                && Proc::ours().progress(self.process.pid(), tid) == Some(look.progress)
        })
    }

    /// Gets the stacks of these threads, which were awake, and sees whether they spin.
    /// Where the system does not allow that, only Python's frames are read.
    pub fn catch(&mut self, tids: &[u32]) {
        let caught = self.may_catch.then(|| catch_running(tids, PATIENCE).ok()).flatten();
        self.may_catch = caught.is_some();
        let mut caught: HashMap<_, _> = caught.into_iter().flatten().collect();
        for tid in tids {
            let Some(mut look) = self.looks.remove(tid) else { continue };
            let caught = caught.remove(tid);
            look.stack = self.stack(look.own_id, caught.as_ref().map(|caught| &caught.top));
            look.is_caught = caught.is_some();
            look.wait = caught.and_then(|caught| {
                self.spin(&caught.top, &look.stack).or_else(|| self.call_for_a_lock(&look, caught))
            });
            self.looks.insert(*tid, look);
        }
    }

    /// Whether the system lets running threads be caught, as far as is known.
    pub fn may_catch(&self) -> bool {
        self.may_catch
    }

    /// Who holds what a thread was last seen to wait for, as of now.
    pub fn holder_now(&mut self, tid: u32) -> Option<u32> {
        let look = self.looks.get(&tid)?.clone();
        self.classify(&look)?.holder
    }

    /// Our id for the thread that has this one inside the process.
    pub fn tid_of(&self, own_id: u32) -> Option<u32> {
        let is_it = |look: &Look| look.own_id == own_id;
        let same = self.looks.get(&own_id).filter(|look| is_it(look)).map(|_| own_id);
        same.or_else(|| self.looks.iter().find(|(_, look)| is_it(look)).map(|(&tid, _)| tid))
    }

    /// The variable that the object is in, or else what its language calls it.
    pub fn symbol(&self, wait: &Wait) -> Option<String> {
        wait.class.clone().or_else(|| self.symbols.variable(wait.address))
    }

    /// The module and the offset of a static object.
    pub fn place(&self, wait: &Wait) -> Option<Frame> {
        self.symbols.place(wait.address).filter(|_| wait.class.is_none())
    }

    /// Whether it runs CPython.
    pub fn is_python(&self) -> bool {
        self.python.is_some()
    }

    /// Whether it runs a JVM.
    pub fn is_java(&self) -> bool {
        self.java.is_some()
    }

    /// The kinds of lock in it that cannot be seen at all, each as a noun.
    pub fn blind_spots(&self) -> Vec<&'static str> {
        let is_unreadable = self.python.as_ref().is_some_and(|python| !python.is_readable());
        let hides_parks = self.java.as_ref().is_some_and(|java| java.hides_parks);
        [
            (is_unreadable, "the locks of this version of Python"),
            (hides_parks, "the locks of java.util.concurrent, under this garbage collector"),
            (self.is_go, "the locks of Go's goroutines"),
        ]
        .into_iter()
        .filter_map(|(applies, what)| applies.then_some(what))
        .collect()
    }

    fn refresh(&mut self) -> Result<(), Error> {
        let modules =
            |process: &Process| process.mappings.iter().filter(|it| it.executable).count();
        let before = modules(&self.process);
        self.process.refresh()?;
        self.mapped_at = Instant::now();
        // Memory is reused.
        self.contended.clear();
        let has_lost = self.symbols.refresh(&self.process);
        if has_lost {
            self.unwinder = Unwinder::default();
        }
        if has_lost || modules(&self.process) != before {
            self.frames.clear();
            self.stacks.clear();
            self.looks.values_mut().for_each(|look| look.registers = None);
            self.python = self.python.take().or_else(|| Python::find(&self.process, &self.symbols));
            self.java = self.java.take().or_else(|| Java::find(&self.process, &self.symbols));
        }
        Ok(())
    }

    fn look_at_thread(&mut self, tid: u32) -> Result<Option<Look>, Error> {
        let (proc, pid) = (Proc::ours(), self.process.pid());
        let Some(progress) = proc.progress(pid, tid) else { return Ok(None) };
        // Most threads of a large process are idle, and have not run since the last look.
        let is_idle = |last: &&Look| last.wait.as_ref().is_none_or(|wait| wait.role == Role::Idle);
        let last = self.looks.get(&tid).filter(|last| last.progress == progress).filter(is_idle);
        let registers = match last.and_then(|last| last.registers) {
            None => self.process.registers(tid)?,
            same => same,
        };
        if registers.is_some_and(|it| it.call.is_none()) && proc.thread_stat(pid, tid).is_none() {
            return Ok(None);
        }
        let last = self.looks.remove(&tid);
        let own_id = last.as_ref().map(|last| last.own_id);
        let Some(own_id) = own_id.or_else(|| Some(proc.status(tid).ok()?.own_id)) else {
            return Ok(None);
        };
        let is_same = |last: &Look| (last.progress, last.registers) == (progress, registers);
        if let Some(mut last) = last.filter(|last| registers.is_some() && is_same(last)) {
            // Only the holder can have changed.
            if last
                .wait
                .as_ref()
                .is_some_and(|wait| wait.role == Role::Lock || wait.holder.is_some())
            {
                last.wait = self.classify(&last);
            }
            return Ok(Some(last));
        }
        let mut look = Look {
            own_id,
            progress,
            registers: None,
            wait: None,
            stack: Rc::default(),
            is_caught: false,
            top: None,
        };
        let top = registers.map(|registers| StackCopy::of(&self.process, &registers));
        if top.is_some() && self.process.registers(tid)? == registers {
            look.stack = self.stack(own_id, top.as_ref());
            (look.registers, look.top) = (registers, top.map(Rc::new));
            look.wait = self.classify(&look);
            // One of glibc's own waits may have gone unrecognised only because it was ending.
            let is_bare = |wait: &Wait| (wait.kind, wait.role) == (Kind::Futex, Role::Unknown);
            if look.wait.as_ref().is_some_and(is_bare)
                && registers.is_some_and(|it| self.is_glibcs_own(it.pc.wrapping_sub(1)))
                && self.process.registers(tid)? != registers
            {
                (look.registers, look.wait) = (None, None);
            }
        }
        Ok(Some(look))
    }

    fn classify(&mut self, look: &Look) -> Option<Wait> {
        let (futex, top, stack) = (look.registers?.futex()?, look.top.as_deref()?, &*look.stack);
        let by_glibc = self.is_glibcs_own(top.pc);
        let process = &self.process;
        let mut wait = native::sleep(process, &futex, (top, stack), by_glibc);
        if let Some(python) = &self.python {
            python.refine(process, &mut wait, top, stack);
        }
        if let Some(java) = &mut self.java {
            java.refine(process, look.own_id, &mut wait, stack);
        }
        libraries::refine(&mut wait, &futex, stack, (process, &mut self.unwinder));
        if wait.role == Role::Lock && matches!(wait.kind, Kind::Mutex | Kind::Futex) {
            self.contended.insert(futex.address, Wait { holder: None, ..wait.clone() });
        }
        Some(wait)
    }

    /// The wait of a thread that was running.
    fn spin(&self, top: &StackCopy, stack: &Stack) -> Option<Wait> {
        let innermost = stack.frames.first()?;
        let module = file_name(innermost.module.as_deref()?);
        if is_ours(&module) {
            native::ours(&self.process, top)
                .filter(|wait| wait.role == Role::Lock && self.python.is_none())
        } else if !libraries::is_spinning(&self.process, top.pc) {
            None
        } else if libraries::is_openmp(&module) {
            let class = Some("OpenMP's spinning".into());
            Some(Wait { role: Role::Lock, class, ..Wait::new(Kind::OpenMp, 0, false, None) })
        } else {
            (innermost.function.as_deref()?.ends_with("pthread_spin_lock"))
                .then(|| Wait::new(Kind::SpinLock, 0, false, None))
        }
    }

    /// The wait of a thread that was caught in the kernel. At a hammered lock most waits end before
    /// the thread has gone to sleep, and the unlocks spend as long on waking it, so those count too.
    fn call_for_a_lock(&mut self, look: &Look, Caught { top, arguments }: Caught) -> Option<Wait> {
        const SYSCALL: [u8; 2] = [0x0f, 0x05];
        let [word, flags, expected, timeout] = arguments?;
        let is = |operation| flags == (operation | libc::FUTEX_PRIVATE_FLAG) as u64;
        if self.process.bytes(top.pc.wrapping_sub(2), 2) != SYSCALL {
            return None;
        } else if is(libc::FUTEX_WAKE) {
            return self
                .contended
                .get(&word)
                .filter(|_| !self.idle_queues.contains(&word))
                .cloned();
        } else if !is(libc::FUTEX_WAIT) && !is(libc::FUTEX_WAIT_BITSET) {
            return None;
        }
        self.process.mapping_at(word)?;
        let call = Some((libc::SYS_futex, [word, flags, expected, timeout, 0, 0]));
        let registers = Some(Registers { call, sp: top.sp, pc: top.pc });
        let asleep = Look { registers, top: Some(Rc::new(top)), ..look.clone() };
        self.classify(&asleep).filter(|wait| wait.role == Role::Lock)
    }

    fn is_glibcs_own(&mut self, pc: u64) -> bool {
        let mappings = &self.process.mappings;
        let in_library =
            self.process.mapping_at(pc).is_some_and(|it| is_c_library(&it.file_name()));
        let is_static =
            || !mappings.iter().any(|it| it.executable && is_c_library(&it.file_name()));
        let is_syscall = |frame: &Frame| frame.function.as_deref() == Some("syscall");
        (in_library || is_static()) && !self.frames_at(pc).iter().any(is_syscall)
    }

    fn frames_at(&mut self, address: u64) -> &[Frame] {
        let interpreter = self.python.as_ref().and_then(|python| python.module.as_deref());
        let detailed = |path: &str| !is_runtime(&file_name(path)) && Some(path) != interpreter;
        self.frames.entry(address).or_insert_with(|| self.symbols.frames(address, detailed))
    }

    fn stack(&mut self, own_id: u32, top: Option<&StackCopy>) -> Rc<Stack> {
        let calls = top.map(|top| self.unwinder.stack(&self.process, top)).unwrap_or_default();
        let python = self.python.as_mut().map(|python| python.frames(&self.process, own_id));
        let key = (calls, python.unwrap_or_default());
        if let Some(known) = self.stacks.get(&key) {
            return known.clone();
        }
        let (calls, python) = &key;
        let mut stack = Stack { calls: calls.clone(), ..Stack::default() };
        for (index, &call) in calls.iter().enumerate() {
            let frames = self.frames_at(call);
            stack.own_calls.extend((!frames.iter().all(is_plumbing)).then_some(index));
            stack.frames.extend_from_slice(frames);
        }
        if let Some(interpreter) = self.python.as_ref().filter(|_| !python.is_empty()) {
            // What an extension was doing stays, and so does the system call.
            let is_pythons = |frame: &Frame| {
                frame.module == interpreter.module
                    || frame.module.as_ref().is_some_and(|it| it.contains("/lib-dynload/"))
            };
            let inner = stack.frames.iter().position(is_pythons);
            stack.frames.truncate(inner.unwrap_or(usize::MAX));
            stack.frames.extend_from_slice(python);
            stack.own_calls.clear();
        }
        if self.stacks.len() >= MOST_STACKS {
            self.stacks.clear();
        }
        self.stacks.entry(key).or_insert(Rc::new(stack)).clone()
    }

    fn find_idle_queues(&mut self) {
        let mut tried = HashSet::new();
        for (&tid, waiter) in &self.looks {
            let is_new =
                |wait: &&Wait| wait.role == Role::Lock && !self.idle_queues.contains(&wait.address);
            let Some(wait) = waiter.wait.as_ref().filter(is_new) else { continue };
            let leader = match wait.holder {
                _ if !tried.insert(wait.address) => None,
                Some(holder) => self.tid_of(holder).filter(|holder| {
                    let context = (&self.process, &mut self.unwinder);
                    wait.kind == Kind::Mutex
                        && turns::follows_holder(waiter, &self.looks[holder], context)
                }),
                None => (self.looks.iter())
                    .find(|(_, other)| turns::follows_receiver(waiter, other, &self.process))
                    .map(|(&leader, _)| leader),
            };
            // The holder may have let go before it went to sleep, and then its waiter has moved.
            let still_holds = || {
                wait.holder.is_none()
                    || glibc::mutex_owner(&self.process, wait.address) == wait.holder
            };
            if leader.is_some_and(|it| {
                still_holds() && self.has_slept_since(it) && self.has_slept_since(tid)
            }) {
                self.idle_queues.insert(wait.address);
            }
        }
        for wait in self.looks.values_mut().filter_map(|look| look.wait.as_mut()) {
            if self.idle_queues.contains(&wait.address) {
                wait.role = Role::Idle;
            }
        }
    }
}
