//! Keeps the preload from a program that cannot load it: one for another machine, such as a 32-bit
//! one, or one that cannot open the file, as after `chroot`. Its loader would warn on its stderr.
//!
//! Any other call goes on untouched. This may run in a child of `vfork`, so it writes only to the stack.

use std::ffi::{CStr, c_char, c_int};
use std::io::Write;
use std::{iter, ptr};

use locks_kernel::Restriction::OwnFilter;
use locks_kernel::{environment, system_call, variable};

use crate::call::{Call, Target};
use crate::next::Next;
use crate::{aside, children, loaded};

type List = *const *const c_char;

/// A child with more variables, or more listed arguments, keeps the preload.
const LONGEST_LIST: usize = 1024;
const LONGEST_PATH: usize = libc::PATH_MAX as usize;

/// How a function of the `exec` family takes its arguments. It is a set of the bits below.
pub type Form = u8;
/// It searches `PATH`.
pub const P: Form = 1;
/// It is given an environment.
pub const E: Form = 2;
/// The program's arguments are its own, up to a null pointer.
pub const L: Form = 4;
/// It is `posix_spawn`, or with [`P`] `posix_spawnp`.
pub const SPAWN: Form = 8;

/// Looks at a call of such a function.
pub fn exec<const FORM: Form>(call: &mut Call, next: &Next) -> Target {
    // SAFETY: the program meets the contract of the function that has this form.
    let result = unsafe { without_preload(call, next, FORM) };
    result.map_or_else(|| next.address(), |result| call.answer(result as usize))
}

/// Makes the call without the preload, if that is called for.
unsafe fn without_preload(call: &Call, next: &Next, form: Form) -> Option<c_int> {
    if aside::is_dormant() || OwnFilter.holds() {
        return None;
    }
    // SAFETY: the caller's promise.
    unsafe {
        let listed = || (1..).map(|i| call.argument(i)).take_while(|&argument| argument != 0);
        let (program, variables) = match form & !P {
            SPAWN => (call.argument(1), call.argument(5) as List),
            E => (call.argument(0), call.argument(2) as List),
            both if both == L | E => {
                (call.argument(0), call.argument(listed().count() + 2) as List)
            }
            _ => (call.argument(0), environment()),
        };
        let mut ours = entries(variables).flat_map(|entry| children::preloads(entry.to_bytes()));
        let library = ours.find(|library| children::is_ours(library))?;
        let program = CStr::from_ptr((program as *const c_char).as_ref()?).to_bytes();
        if can_open(library) && !is_foreign(program, form & P != 0) {
            return None;
        }
        call_without(call, next, form, variables, &mut listed())
    }
}

/// It is a function apart, as it needs much of the stack.
#[cold]
#[inline(never)]
unsafe fn call_without(
    call: &Call,
    next: &Next,
    form: Form,
    variables: List,
    listed: &mut dyn Iterator<Item = usize>,
) -> Option<c_int> {
    type Function = unsafe extern "C-unwind" fn(usize, usize, usize, usize, usize, usize) -> c_int;
    static EXECVE: Next = Next::new("execve");
    static EXECVPE: Next = Next::new("execvpe");
    let mut room = [0; LONGEST_PATH];
    // SAFETY: the caller's promise. The lists end in a null pointer, and outlive the call.
    unsafe {
        let kept = entries(variables).filter_map(|entry| match entry.to_bytes() {
            text if text.len() < room.len() && children::preloads(text).any(children::is_ours) => {
                room.fill(0);
                children::without_ours(text, &mut room)
            }
            _ => Some(entry.as_ptr()),
        });
        let variables = gather(kept.map(|entry| entry as usize))?;
        let (variables, [a, b, c, d, e]) =
            (variables.as_ptr() as usize, std::array::from_fn(|i| call.argument(i)));
        if form & SPAWN != 0 {
            return Some(next.get::<Function>()(a, b, c, d, e, variables));
        }
        let own = if form & L != 0 { Some(gather(listed)?) } else { None };
        let arguments = own.as_ref().map_or(b, |own| own.as_ptr() as usize);
        let next = if form & P != 0 { &EXECVPE } else { &EXECVE };
        Some(next.get::<Function>()(a, arguments, variables, 0, 0, 0))
    }
}

/// # Safety
///
/// `list` must be null, or C strings up to a null pointer.
unsafe fn entries<'a>(list: List) -> impl Iterator<Item = &'a CStr> {
    // SAFETY: the caller's promise.
    (0..).map_while(move |i| unsafe {
        Some(CStr::from_ptr(list.as_ref().and_then(|_| (*list.add(i)).as_ref())?))
    })
}

#[inline(always)]
fn gather(items: impl Iterator<Item = usize>) -> Option<[usize; LONGEST_LIST]> {
    let mut list = [0; LONGEST_LIST];
    for (index, item) in items.enumerate() {
        *list[..LONGEST_LIST - 1].get_mut(index)? = item;
    }
    Some(list)
}

/// The loader searches for a bare name and expands `$LIB`, so those are left to it.
fn can_open(library: &[u8]) -> bool {
    !library.contains(&b'/')
        || library.contains(&b'$')
        || !matches!(head(&[library]), Err(libc::ENOENT | libc::ENOTDIR | libc::EACCES))
}

/// Whether the program, or the interpreter of a script, is an ELF file for another machine.
fn is_foreign(program: &[u8], is_searched: bool) -> bool {
    let start = if is_searched && !program.contains(&b'/') {
        let folders = variable("PATH").unwrap_or(b"/bin:/usr/bin").split(|&byte| byte == b':');
        let mut folders = folders.map(|folder| if folder.is_empty() { b"." } else { folder });
        folders.find_map(|folder| head(&[folder, b"/", program]).ok())
    } else {
        head(&[program]).ok()
    };
    let interpreter = |script: &Head| {
        let line = script.strip_prefix(b"#!")?.trim_ascii_start();
        head(&[line.split(|byte| b" \t\n\0".contains(byte)).next()?]).ok()
    };
    // The magic number, the class and the byte order, and then the instruction set.
    let machine =
        |file: &[u8; 20]| (*file.first_chunk::<6>().unwrap_or(&[0; 6]), [file[18], file[19]]);
    // SAFETY: a library starts with its ELF header.
    let ours = machine(unsafe { &*ptr::with_exposed_provenance(loaded::this_library().base) });
    let last = iter::successors(start, interpreter).take(5).last();
    last.is_some_and(|file| {
        file.starts_with(b"\x7fELF") && file.first_chunk().map(machine) != Some(ours)
    })
}

/// As much of a file as the kernel reads to choose how to run it.
type Head = [u8; 256];

/// The start of the file whose path has these parts.
#[inline(never)]
fn head(parts: &[&[u8]]) -> Result<Head, c_int> {
    let (mut path, mut head) = ([0; 1024], [0; _]);
    let mut room = &mut path[..1023];
    parts.iter().try_for_each(|part| room.write_all(part)).map_err(|_| libc::ENAMETOOLONG)?;
    let flags = libc::O_RDONLY | libc::O_CLOEXEC | libc::O_NONBLOCK | libc::O_NOCTTY;
    // SAFETY: the path ends in a zero, the length is the buffer's, and the descriptor is ours.
    unsafe {
        let file =
            system_call(libc::SYS_openat, [libc::AT_FDCWD as _, path.as_ptr() as _, flags as _])?;
        let read = system_call(libc::SYS_read, [file, &raw mut head as _, size_of::<Head>()]);
        let _ = system_call(libc::SYS_close, [file]);
        read.map(|_| head)
    }
}
