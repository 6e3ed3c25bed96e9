//! A thread's calls, and which of them are the program's own.

use locks_process::{Frame, file_name};

/// The calls that a thread is in, innermost first.
#[derive(Debug, Default)]
pub struct Stack {
    /// Python's frames stand in place of those of its interpreter.
    pub frames: Vec<Frame>,
    /// The address of each native call, which may stand for several inlined frames.
    pub(crate) calls: Vec<u64>,
    /// Those of `calls` that are the program's own, by their index.
    pub(crate) own_calls: Vec<usize>,
}

impl Stack {
    /// Its frames from the first that is the program's own, or all if none is.
    pub fn past_plumbing(&self) -> &[Frame] {
        &self.frames[self.frames.iter().position(|frame| !is_plumbing(frame)).unwrap_or(0)..]
    }

    /// The names of the innermost functions, in which a thread waits.
    pub(crate) fn inner_functions(&self) -> impl Iterator<Item = &str> + Clone {
        const DEPTH: usize = 24;
        self.frames.iter().take(DEPTH).filter_map(|frame| frame.function.as_deref())
    }

    /// The file that has the innermost call past the C library and ours.
    pub(crate) fn calling_module(&self) -> Option<String> {
        let modules = self.frames.iter().filter_map(|frame| frame.module.as_deref());
        modules.map(file_name).find(|file| !is_c_library(file) && !is_ours(file)).map(String::from)
    }
}

pub fn is_c_library(file_name: &str) -> bool {
    ["libc.so", "libc-2.", "libpthread.so", "libpthread-2.", "ld-linux", "ld-2."]
        .iter()
        .any(|start| file_name.starts_with(start))
}

pub fn is_ours(file_name: &str) -> bool {
    file_name.contains("liblocks")
}

/// Whether nothing in this library is a program's own code.
pub fn is_runtime(file_name: &str) -> bool {
    is_c_library(file_name)
        || is_ours(file_name)
        || ["libstdc++", "libjvm.", "libjli."].iter().any(|start| file_name.starts_with(start))
}

/// Whether the frame is in Python's `threading` module.
pub fn is_in_threading(frame: &Frame) -> bool {
    frame.file.as_deref().is_some_and(|file| file_name(file) == "threading.py")
}

/// Whether the frame belongs to the C library, to us, or to a language's own means of waiting.
pub fn is_plumbing(frame: &Frame) -> bool {
    const FUNCTIONS: [&str; 16] = [
        "std::",
        "core::",
        "alloc::",
        "parking_lot::",
        "parking_lot_core::",
        "lock_api::",
        "locks_blocking::",
        "locks_futex::",
        "locks_kernel::",
        "locks_policy::",
        "locks_pthread::",
        // A static program has the C library's functions inside it.
        "gthread_",
        "pthread_",
        "lll_",
        "futex_abstimed_",
        "futex_wait",
    ];
    const SOURCES: [&str; 2] = ["/include/c++/", "/rustc/"];
    let (module, file) = (frame.module.as_deref(), frame.file.as_deref().unwrap_or_default());
    let Some(module) = module.map(file_name) else {
        return frame.function.is_none() || is_in_threading(frame);
    };
    // A template's name starts with its return type, and a Rust method's with its type in brackets.
    let function = frame.function.as_deref().unwrap_or_default().trim_start_matches("void ");
    is_runtime(&module)
        || FUNCTIONS.iter().any(|start| function.trim_start_matches(['_', '<']).starts_with(start))
        || SOURCES.iter().any(|folder| file.contains(folder))
        || function == "_start"
}
