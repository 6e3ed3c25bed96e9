//! Where each version of CPython keeps what we read, on a 64-bit machine. The numbers are what
//! `offsetof` gives with that version's headers.

/// The offsets into one version's structures.
pub struct Layout {
    pub minor: u64,
    /// The first interpreter in `_PyRuntime`, and its first thread. From 3.13 on, `_PyRuntime` starts
    /// with a table of offsets, and these say where in that table the two are.
    pub interpreter: u64,
    pub threads: u64,
    /// The GIL in `_PyRuntime`, or from 3.12 on the pointer to it in the interpreter.
    pub gil: u64,
    /// In a thread's state: its `pthread_t`, and the pointers that lead to its innermost frame.
    pub thread_id: u64,
    pub frame: &'static [u64],
    /// In a frame: the caller, the code and the current instruction.
    pub caller: u64,
    pub code: u64,
    pub instruction: u64,
    /// In a code object.
    pub name: u64,
    pub file: u64,
    pub first_line: u64,
    pub lines: u64,
    /// Where the instructions start, for the versions whose frames point at them.
    pub bytecode: u64,
    /// The size of the header of a string that is ASCII, and of any other.
    pub string_headers: [u64; 2],
}

const V8: Layout = Layout {
    minor: 8,
    interpreter: 32,
    threads: 8,
    gil: 1152,
    thread_id: 176,
    frame: &[24],
    caller: 24,
    code: 32,
    instruction: 104,
    name: 112,
    file: 104,
    first_line: 40,
    lines: 120,
    bytecode: 0,
    string_headers: [48, 72],
};
const V9: Layout = Layout { minor: 9, gil: 352, ..V8 };
const V10: Layout = Layout { minor: 10, instruction: 96, ..V9 };
const V11: Layout = Layout {
    minor: 11,
    interpreter: 40,
    threads: 16,
    gil: 360,
    thread_id: 152,
    frame: &[56, 8],
    caller: 48,
    instruction: 56,
    name: 128,
    file: 112,
    first_line: 72,
    lines: 136,
    bytecode: 184,
    ..V10
};
const V12: Layout = Layout {
    minor: 12,
    threads: 72,
    gil: 384,
    thread_id: 136,
    frame: &[56, 0],
    caller: 8,
    code: 0,
    first_line: 68,
    bytecode: 192,
    string_headers: [40, 56],
    ..V11
};
const V13: Layout =
    Layout { minor: 13, gil: 16, thread_id: 152, frame: &[72], bytecode: 200, ..V12 };
const V14: Layout = Layout { minor: 14, bytecode: 208, ..V13 };

pub static LAYOUTS: [Layout; 7] = [V8, V9, V10, V11, V12, V13, V14];
