//! Notices the signal handlers that run while a thread polls, since they must end its wait as they
//! would end a sleep.
//!
//! The kernel is given a *stub* in place of each handler. The stub notes the signal and the
//! interrupted stack pointer in a log, and jumps to the handler. A poller knows its own entries by
//! that pointer, so nothing is kept for each thread. A stub stands for one function for ever. So it
//! does no harm where it leaks out, as to a raw system call, and needs no care around a fork.

use std::ffi::c_int;
use std::mem::{self, offset_of};
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

use libc::{SIG_DFL, SIG_ERR, sighandler_t, ucontext_t};
use locks_kernel::Restriction::Unwatched;

use crate::call::{Call, Target};
use crate::next::Next;
use crate::{look_and_jump, replaces_any};

macro_rules! stubs {
    ($($index:literal)*) => { [$(stub::<$index>),*] };
}

static STUBS: [unsafe extern "C" fn(); 32] = stubs!(
    0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31
);
/// The function that each stub stands for, or zero.
static HANDLERS: [AtomicUsize; 32] = [const { AtomicUsize::new(0) }; _];
/// Whether a handler has had to go without a stub.
static HAS_UNSEEN: AtomicBool = AtomicBool::new(false);
/// A bit for each signal whose handler has `SA_RESTART`.
static RESTARTING: AtomicU64 = AtomicU64::new(0);

/// How many handlers have run.
static COUNT: AtomicU64 = AtomicU64::new(0);
/// The latest of them.
///
/// | Bits   | Meaning                                              |
/// |--------|------------------------------------------------------|
/// | 0..6   | The signal, less one.                                |
/// | 6..20  | The low bits of the entry's number.                  |
/// | 20..64 | Bits 4 to 47 of the stack pointer that it came upon. |
static LOG: [AtomicU64; 256] = [const { AtomicU64::new(0) }; _];
const NUMBERS: u64 = 1 << 14;

/// A poll's frames take less of the stack than this, and no other thread runs that close to them.
const DEEPEST_POLL: u64 = 4096;

/// Where the interrupted stack pointer is, in the frame that the kernel makes for a handler.
const STACK_POINTER: usize = cfg_select! {
    target_arch = "x86_64" => { offset_of!(ucontext_t, uc_mcontext.gregs) + 8 * libc::REG_RSP as usize }
    _ => { size_of::<libc::siginfo_t>() + offset_of!(ucontext_t, uc_mcontext.sp) }
};

#[unsafe(naked)]
unsafe extern "C" fn stub<const INDEX: usize>() {
    look_and_jump!(enter::<INDEX>)
}

extern "C" fn enter<const INDEX: usize>(call: &mut Call) -> Target {
    note(call);
    ptr::with_exposed_provenance_mut(HANDLERS[INDEX].load(Acquire))
}

#[inline(never)]
fn note(call: &Call) {
    // SAFETY: a handler has an argument. If another handler has called the stub, the frame that the
    // kernel made for that one is still above, and the word that is read means nothing.
    let (signal, stack) =
        unsafe { (call.argument(0) as u64, call.stack().byte_add(STACK_POINTER).read_volatile()) };
    let number = COUNT.fetch_add(1, Relaxed);
    let entry = (stack as u64 >> 4) << 20 | (number % NUMBERS) << 6 | (signal.wrapping_sub(1) % 64);
    LOG[number as usize % LOG.len()].store(entry, Relaxed);
}

/// The handlers that run on this thread from now on.
pub struct Watch {
    first: u64,
}

impl Watch {
    /// Starts to watch, before a poll. `None` means that a handler could run unseen, and so that a
    /// wait which one could end must not poll.
    #[inline]
    pub fn begin() -> Option<Watch> {
        (!Unwatched.holds() && !HAS_UNSEEN.load(Relaxed))
            .then(|| Watch { first: COUNT.load(Relaxed) })
    }

    /// Whether one has run that would have ended a sleep with `EINTR`. Any does that to a sleep with
    /// a time limit. The watch must be in the frame of the function that polled, or of its caller.
    #[inline]
    pub fn interrupted(&self, timed: bool) -> bool {
        COUNT.load(Relaxed) != self.first && Self::search(std::hint::black_box(self), timed)
    }

    #[cold]
    fn search(&self, timed: bool) -> bool {
        let (end, here) = (COUNT.load(Relaxed), ptr::from_ref(self).addr() as u64);
        (self.first.max(end.saturating_sub(LOG.len() as u64))..end).any(|number| {
            let entry = LOG[number as usize % LOG.len()].load(Relaxed);
            let depth = here.wrapping_sub(entry >> 20 << 4) % (1 << 48);
            let restarts = !timed && RESTARTING.load(Relaxed) >> (entry % 64) & 1 != 0;
            (entry >> 6) % NUMBERS == number % NUMBERS && depth < DEEPEST_POLL && !restarts
        })
    }
}

/// What the kernel is given for `handler`.
fn stub_for(signal: c_int, handler: sighandler_t) -> sighandler_t {
    use libc::{SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP};
    // Faults come from the thread's own work, never from a poll. Values up to 2 are not functions.
    let is_fault = [SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGSYS].contains(&signal);
    if is_fault || handler <= SIG_DFL + 2 || handler == SIG_ERR || behind(handler) != handler {
        return handler;
    }
    let claim = |slot: &AtomicUsize| {
        slot.compare_exchange(0, handler, Release, Relaxed).err().is_none_or(|it| it == handler)
    };
    let index = HANDLERS.iter().position(claim);
    HAS_UNSEEN.fetch_or(index.is_none(), Relaxed);
    index.map_or(handler, |index| STUBS[index] as usize)
}

/// What the program is told in place of `handler`.
fn behind(handler: sighandler_t) -> sighandler_t {
    let index = STUBS.iter().position(|&stub| stub as usize == handler);
    index.map_or(handler, |index| HANDLERS[index].load(Relaxed))
}

type Sigaction =
    unsafe extern "C-unwind" fn(c_int, *const libc::sigaction, *mut libc::sigaction) -> c_int;

fn note_flags(signal: c_int, action: &libc::sigaction) {
    let bit = 1 << ((signal - 1) & 63);
    // A child of `vfork` shares these bits, and resets its handlers.
    if action.sa_sigaction > libc::SIG_IGN && action.sa_flags & libc::SA_RESTART != 0 {
        RESTARTING.fetch_or(bit, Relaxed);
    } else if action.sa_sigaction > libc::SIG_IGN {
        RESTARTING.fetch_and(!bit, Relaxed);
    }
}

/// For the calls that choose the flags themselves.
fn ask_for_flags(signal: c_int) {
    static SIGACTION: Next = Next::new("sigaction");
    // SAFETY: that is the function's signature, and the action is integers.
    unsafe {
        let mut action = mem::zeroed();
        SIGACTION.get::<Sigaction>()(signal, ptr::null(), &raw mut action);
        note_flags(signal, &action);
    }
}

/// Another library's function may keep or call the handler, or be no kin of glibc's at all.
fn is_ours_to_change(next: &Next) -> bool {
    if replaces_any() && next.is_wrapped() {
        HAS_UNSEEN.store(true, Relaxed);
    }
    replaces_any() && !next.is_wrapped()
}

/// Looks at a call of `sigaction`.
pub fn sigaction(call: &mut Call, next: &Next) -> Target {
    if !is_ours_to_change(next) {
        return next.address();
    }
    // SAFETY: the program meets the function's contract, so both pointers are valid or null.
    let result = unsafe {
        let (signal, old) = (call.argument(0) as c_int, call.argument(2) as *mut libc::sigaction);
        let new = (call.argument(1) as *const libc::sigaction).as_ref().map(|&action| {
            libc::sigaction { sa_sigaction: stub_for(signal, action.sa_sigaction), ..action }
        });
        let result =
            next.get::<Sigaction>()(signal, new.as_ref().map_or(ptr::null(), |it| it), old);
        if result == 0 {
            new.inspect(|new| note_flags(signal, new));
            old.as_mut().into_iter().for_each(|old| old.sa_sigaction = behind(old.sa_sigaction));
        }
        result
    };
    call.answer(result as usize)
}

/// Looks at a call of `signal`, or of a function like it.
pub fn signal(call: &mut Call, next: &Next) -> Target {
    if !is_ours_to_change(next) {
        return next.address();
    }
    type Signal = unsafe extern "C-unwind" fn(c_int, sighandler_t) -> sighandler_t;
    // SAFETY: that is the function's signature.
    let old = unsafe {
        let signal = call.argument(0) as c_int;
        let old = next.get::<Signal>()(signal, stub_for(signal, call.argument(1)));
        if old != SIG_ERR {
            ask_for_flags(signal);
        }
        old
    };
    call.answer(behind(old))
}

/// Looks at a call of `siginterrupt`.
pub fn siginterrupt(call: &mut Call, next: &Next) -> Target {
    // SAFETY: they are in registers.
    let (bit, interrupts) =
        unsafe { (1 << (call.argument(0).wrapping_sub(1) % 64), call.argument(1) as c_int) };
    match interrupts {
        0 => RESTARTING.fetch_or(bit, Relaxed),
        _ => RESTARTING.fetch_and(!bit, Relaxed),
    };
    next.address()
}
