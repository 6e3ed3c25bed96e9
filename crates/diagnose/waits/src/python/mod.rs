//! CPython's frames, its GIL and its locks, read from its memory without symbols.

mod layout;
mod lines;

use std::collections::HashMap;
use std::iter::successors;
use std::ops::Range;

use locks_process::{Frame, Process, ProcessSymbols, StackCopy};

use self::layout::{LAYOUTS, Layout};
use crate::stack::{Stack, is_in_threading};
use crate::{Kind, Role, Wait, glibc};

/// The memory may change as it is read, so no list is trusted to end, nor a size to be small.
const MOST_THREADS: usize = 1 << 16;
const MOST_FRAMES: usize = 64;
const LONGEST_STRING: u64 = 1000;
const LONGEST_TABLE: u64 = 1 << 20;

/// Offsets that no version has changed: an object's type, that type's name, the length of a string
/// or of bytes, the next thread, and the first field of an object.
const TYPE: u64 = 8;
const TYPE_NAME: u64 = 24;
const LENGTH: u64 = 16;
const NEXT_THREAD: u64 = 8;
const FIRST_FIELD: u64 = 16;

/// The interpreter in one process.
pub struct Python {
    /// The executable or library that it is in.
    pub module: Option<String>,
    runtime: Range<u64>,
    /// `None` for a version that we cannot read.
    layout: Option<&'static Layout>,
    /// The state of each thread, by its id inside the process. It is read once for a round of looks.
    threads: Option<HashMap<u32, u64>>,
}

impl Python {
    pub fn find(process: &Process, symbols: &ProcessSymbols) -> Option<Python> {
        let export = |name| symbols.export(name, |file| file.starts_with("libpython"));
        let module = symbols.place(export("Py_GetVersion")?.start)?.module;
        let runtime = export("_PyRuntime").unwrap_or_default();
        let by_name = || {
            let (_, rest) = module.as_deref()?.rsplit_once("python3.")?;
            rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
        };
        let minor = export("Py_Version").and_then(|it| Some(process.word(it.start)? >> 16 & 0xff));
        let minor = minor.or_else(by_name);
        // The table of offsets says whether it is a build without a GIL, whose objects differ.
        let is_usual =
            |layout: &&Layout| layout.minor < 13 || process.word(runtime.start + 16) == Some(0);
        let layout = LAYOUTS.iter().find(|layout| Some(layout.minor) == minor).filter(is_usual);
        Some(Python { module, runtime, layout, threads: None })
    }

    pub fn is_readable(&self) -> bool {
        self.layout.is_some()
    }

    /// Threads may have come and gone since the last look.
    pub fn forget_threads(&mut self) {
        self.threads = None;
    }

    /// The frames of the thread that has this id inside the process, innermost first.
    pub fn frames(&mut self, process: &Process, thread: u32) -> Vec<Frame> {
        let Some(reader) = self.reader(process) else { return Vec::new() };
        let state = self.threads.get_or_insert_with(|| reader.threads()).get(&thread).copied();
        let layout = reader.layout;
        let innermost =
            state.and_then(|it| layout.frame.iter().try_fold(it, |at, &to| reader.pointer(at, to)));
        let frames = successors(innermost, |&frame| reader.pointer(frame, layout.caller));
        frames.take(MOST_FRAMES).filter_map(|frame| reader.frame(frame)).collect()
    }

    /// Improves on what pthread's layer has found.
    pub fn refine(&self, process: &Process, wait: &mut Wait, top: &StackCopy, stack: &Stack) {
        let reader = self.reader(process);
        if matches!(wait.kind, Kind::Condition | Kind::Mutex)
            && self.runtime.contains(&wait.address)
        {
            // Its waiters wake every 5 ms to ask for it, and never give up.
            let holder = reader.and_then(|reader| reader.gil_holder());
            let gil = Wait::new(Kind::Gil, self.runtime.start, false, holder);
            *wait = Wait { class: Some("GIL".into()), is_ours: wait.is_ours, ..gil };
        } else if let (Kind::Semaphore, Some(reader)) = (wait.kind, reader) {
            reader.refine_lock(wait, top, stack);
        }
    }

    fn reader<'a>(&self, process: &'a Process) -> Option<Reader<'a>> {
        Some(Reader { process, runtime: self.runtime.start, layout: self.layout? })
    }
}

struct Reader<'a> {
    process: &'a Process,
    runtime: u64,
    layout: &'static Layout,
}

impl Reader<'_> {
    /// The pointer at `offset` in a structure, unless it is null.
    fn pointer(&self, structure: u64, offset: u64) -> Option<u64> {
        self.process.word(structure.checked_add(offset)?).filter(|&pointer| pointer != 0)
    }

    fn published(&self, offset: u64) -> Option<u64> {
        if self.layout.minor < 13 { Some(offset) } else { self.pointer(self.runtime, offset) }
    }

    fn interpreter(&self) -> Option<u64> {
        self.pointer(self.runtime, self.published(self.layout.interpreter)?)
    }

    fn threads(&self) -> HashMap<u32, u64> {
        let first = || self.pointer(self.interpreter()?, self.published(self.layout.threads)?);
        let states = successors(first(), |&state| self.pointer(state, NEXT_THREAD));
        states.take(MOST_THREADS).filter_map(|it| Some((self.id_of(it)?, it))).collect()
    }

    fn id_of(&self, state: u64) -> Option<u32> {
        glibc::id_of_thread(self.process, self.pointer(state, self.layout.thread_id)?)
    }

    fn gil_holder(&self) -> Option<u32> {
        let gil = match self.layout.minor {
            ..12 => self.runtime + self.layout.gil,
            _ => self.pointer(self.interpreter()?, self.layout.gil)?,
        };
        let [_interval, last_holder, locked] = self.process.words(gil, 3)[..] else { return None };
        self.id_of(last_holder).filter(|_| locked as u32 == 1)
    }

    fn frame(&self, frame: u64) -> Option<Frame> {
        let layout = self.layout;
        // The lowest bit of a reference on the stack is a tag.
        let code = self.pointer(frame, layout.code)? & !1;
        // The interpreter puts frames of its own between, with no code or with code from `<shim>`.
        self.type_name(code).filter(|name| name == "code")?;
        let string = |offset| self.string(self.pointer(code, offset)?);
        let (function, file) = (string(layout.name)?, string(layout.file)?);
        let line = self.line(frame, code);
        (file != "<shim>").then(|| Frame {
            function: Some(function),
            file: Some(file),
            line,
            ..Frame::default()
        })
    }

    fn line(&self, frame: u64, code: u64) -> Option<u32> {
        let layout = self.layout;
        let instruction = self.process.word(frame.checked_add(layout.instruction)?)?;
        let index = u64::try_from(instruction as i32).unwrap_or(0);
        let offset = match layout.minor {
            ..10 => index,
            10 => 2 * index,
            _ => instruction.saturating_sub(code + layout.bytecode),
        };
        let table = self.pointer(code, layout.lines)?;
        let length = self.pointer(table, LENGTH).unwrap_or(0).min(LONGEST_TABLE);
        let table = self.process.bytes(table.checked_add(32)?, length as usize);
        let first = self.process.int(code + layout.first_line)?;
        (i64::from(first) + lines::line_offset(layout.minor, &table, offset)).try_into().ok()
    }

    fn string(&self, string: u64) -> Option<String> {
        let [_, _, length, _hash, state] = self.process.words(string, 5)[..] else { return None };
        let (width, is_compact, is_ascii) = (state >> 2 & 7, state & 32 != 0, state & 64 != 0);
        if !is_compact || ![1, 2, 4].contains(&width) {
            return None;
        }
        let start = string + self.layout.string_headers[usize::from(!is_ascii)];
        let bytes = self.process.bytes(start, (length.min(LONGEST_STRING) * width) as usize);
        let point =
            |unit: &[u8]| unit.iter().rev().fold(0, |high, &low| high << 8 | u32::from(low));
        let letter = |unit| char::from_u32(point(unit)).unwrap_or(char::REPLACEMENT_CHARACTER);
        Some(bytes.chunks(width as usize).map(letter).collect())
    }

    fn type_name(&self, object: u64) -> Option<String> {
        self.process.string(self.pointer(self.pointer(object, TYPE)?, TYPE_NAME)?, 32)
    }

    /// Every lock and queue of `threading` ends in a semaphore.
    fn refine_lock(&self, wait: &mut Wait, top: &StackCopy, stack: &Stack) {
        let Some(innermost) =
            stack.frames.iter().find(|frame| frame.line.is_some() && frame.module.is_none())
        else {
            return;
        };
        let function = innermost.function.as_deref().unwrap_or_default();
        // A condition makes a lock for each wait, and before 3.13 a thread has one for joining it.
        let is_idle = is_in_threading(innermost)
            && ["wait", "join", "_wait_for_tstate_lock", "_shutdown"]
                .contains(&function.rsplit('.').next().unwrap_or(function));
        let is_semaphore = |frame: &Frame| {
            frame.function.as_ref().is_some_and(|it| it.ends_with("acquire"))
                && is_in_threading(frame)
        };
        if is_idle && stack.frames.iter().any(is_semaphore) {
            // `threading.Semaphore` may guard something, or count jobs.
            wait.kind = Kind::PythonLock;
            return;
        }
        let found = (!is_idle).then(|| self.lock_object(wait.address, top)).flatten();
        let Some((object, class)) = found else {
            // From 3.13 on, a `SimpleQueue` parks without a lock.
            let is_idle = is_idle || self.is_in_queue(top);
            (wait.kind, wait.role) =
                if is_idle { (Kind::PythonLock, Role::Idle) } else { (wait.kind, wait.role) };
            return;
        };
        wait.kind = Kind::PythonLock;
        wait.role = if class == QUEUE { Role::Idle } else { Role::Lock };
        if self.layout.minor >= 13 {
            // The semaphore may be the thread's own.
            wait.address = object;
        }
        if class == RECURSIVE_LOCK {
            let owner = self.pointer(object, FIRST_FIELD + 8);
            wait.holder = owner.and_then(|thread| glibc::id_of_thread(self.process, thread));
        }
    }

    /// The object that waits on `semaphore`, and its type. Its method has left a pointer to it on the
    /// stack. The first field is the semaphore's address, or from 3.13 on may be a `PyMutex`: a byte
    /// that says that it is locked and has sleepers, whose own address is on the stack.
    fn lock_object(&self, semaphore: u64, top: &StackCopy) -> Option<(u64, String)> {
        const LOCKED_WITH_SLEEPERS: u64 = 3;
        near_pointers(top).find_map(|pointer| {
            let object = match self.process.words(pointer, 3)[..] {
                [_, _, field] if field == semaphore => pointer,
                [field, ..]
                    if self.layout.minor >= 13 && field as u8 as u64 == LOCKED_WITH_SLEEPERS =>
                {
                    pointer - FIRST_FIELD
                }
                _ => return None,
            };
            let class = self.type_name(object)?;
            [LOCK, RECURSIVE_LOCK, QUEUE].contains(&&*class).then_some((object, class))
        })
    }

    fn is_in_queue(&self, top: &StackCopy) -> bool {
        self.layout.minor >= 13
            && near_pointers(top).any(|object| self.type_name(object).is_some_and(|it| it == QUEUE))
    }
}

const LOCK: &str = "_thread.lock";
const RECURSIVE_LOCK: &str = "_thread.RLock";
const QUEUE: &str = "_queue.SimpleQueue";

/// The words near the top of a stack that may point at an object.
fn near_pointers(top: &StackCopy) -> impl Iterator<Item = u64> {
    const NEAR: usize = 256;
    let is_pointer = |word: &u64| word.is_multiple_of(8) && (1 << 16..1 << 56).contains(word);
    top.words.iter().copied().take(NEAR).filter(is_pointer)
}
