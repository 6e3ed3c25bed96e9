//! Running a parallel region so that each thread reports when it starts and ends.
//!
//! A *split* region takes two calls of libgomp, between which the leader runs the body itself. Intel's
//! MKL, and so PyTorch, starts regions that way, as did GCC before 4.9. No frame of ours lasts for
//! as long as such a region, so its workers get a *stand-in*: a function that knows which body to run.

use std::ffi::c_void;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::{mem, ptr};

use crate::runtime::{COPIES, RUNTIMES, Runtime};

/// The code of a parallel region, which every thread of the team runs.
pub type Body = unsafe extern "C-unwind" fn(*mut c_void);

#[derive(Clone, Copy)]
pub struct Region {
    pub body: Body,
    pub data: *mut c_void,
    pub runtime: &'static Runtime,
}

macro_rules! stand_ins {
    ($($index:literal)*) => { [$(stand_in::<$index>),*] };
}

/// The regions of any further bodies go unwatched.
static STAND_INS: [Body; 32] = stand_ins!(
    0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31
);

/// What each stands for: a body's address times `COPIES`, plus its runtime's index. Each is set only
/// once, so a worker finds what its leader saw before libgomp started the team.
static MEANINGS: [AtomicUsize; STAND_INS.len()] = [const { AtomicUsize::new(0) }; _];

/// Whether each runtime's latest split region is watched.
static IS_WATCHED: [AtomicBool; COPIES] = [const { AtomicBool::new(false) }; _];

impl Region {
    /// `call` is given a body and its argument, and returns when the whole team has run that.
    #[inline(always)]
    pub fn run(mut self, call: impl FnOnce(Body, *mut c_void)) {
        let Region { body, data, runtime } = self;
        let is_watched = runtime.region_starts();
        if is_watched {
            call(watched, (&raw mut self).cast())
        } else {
            call(body, data)
        }
        runtime.region_ends(is_watched);
    }

    /// The first half of a split region. `call` starts the workers.
    #[inline(always)]
    pub fn start(self, call: impl FnOnce(Body, *mut c_void)) {
        let stand_in = self.runtime.region_starts().then(|| self.stand_in()).flatten();
        IS_WATCHED[self.runtime.index()].store(stand_in.is_some(), Relaxed);
        call(stand_in.unwrap_or(self.body), self.data);
        if stand_in.is_some() {
            self.runtime.thread_starts();
        }
    }

    /// The second half. `call` waits for the workers.
    #[inline(always)]
    pub fn end(runtime: &Runtime, call: impl FnOnce()) {
        let is_watched = IS_WATCHED[runtime.index()].load(Relaxed);
        if is_watched {
            runtime.thread_arrives();
        }
        call();
        runtime.region_ends(is_watched);
    }

    #[inline(never)]
    fn stand_in(self) -> Option<Body> {
        let address = (self.body as *const ()).expose_provenance();
        let meaning = address.checked_mul(COPIES)? + self.runtime.index();
        let claims = |slot: &AtomicUsize| match slot.load(Relaxed) {
            0 => slot.compare_exchange(0, meaning, Relaxed, Relaxed).is_ok(),
            other => other == meaning,
        };
        MEANINGS.iter().position(claims).map(|index| STAND_INS[index])
    }
}

/// A body whose argument is the [`Region`].
#[inline(never)]
unsafe extern "C-unwind" fn watched(region: *mut c_void) {
    // SAFETY: whoever passed it keeps it until this call is over.
    let Region { body, data, runtime } = unsafe { region.cast::<Region>().read() };
    runtime.thread_starts();
    // SAFETY: libgomp was asked to make this call.
    unsafe { body(data) };
    runtime.thread_arrives();
}

unsafe extern "C-unwind" fn stand_in<const INDEX: usize>(data: *mut c_void) {
    let meaning = MEANINGS[INDEX].load(Relaxed);
    let address = ptr::with_exposed_provenance::<()>(meaning / COPIES);
    // SAFETY: the stand-in was handed out only after its meaning was set, from a body.
    let body = unsafe { mem::transmute::<*const (), Body>(address) };
    let mut region = Region { body, data, runtime: &RUNTIMES[meaning % COPIES] };
    // SAFETY: the region outlasts the call, and libgomp was asked to give that body this argument.
    unsafe { watched((&raw mut region).cast()) }
}
