//! Walking the calling thread's stack.
//!
//! The unwinder is a private copy of libgcc's. It reads the unwind tables, so it needs no frame
//! pointers. Nobody can register frames with that copy, which is the only case in which it
//! allocates or locks.

use std::ffi::{c_int, c_void};
use std::sync::atomic::Ordering::Relaxed;

use locks_profile_layout::{DEPTH, Stack};

use crate::local::Me;
use crate::{modules, sys};

type Step = unsafe extern "C" fn(context: *mut c_void, walk: *mut c_void) -> c_int;

unsafe extern "C" {
    fn _Unwind_Backtrace(step: Step, walk: *mut c_void) -> c_int;
    fn _Unwind_GetIPInfo(context: *mut c_void, interrupted: &mut c_int) -> usize;
}

const CONTINUE: c_int = 0;
const STOP: c_int = 5;

struct Walk {
    ours: std::ops::Range<usize>,
    most: usize,
    depth: usize,
    frames: [u64; DEPTH],
}

unsafe extern "C" fn step(context: *mut c_void, walk: *mut c_void) -> c_int {
    let mut interrupted = 0;
    // SAFETY: the unwinder passes its context, and the walk that `capture` gave it.
    let (walk, next) =
        unsafe { (&mut *walk.cast::<Walk>(), _Unwind_GetIPInfo(context, &mut interrupted)) };
    let Some(frame) = walk.frames.get_mut(walk.depth).filter(|_| next != 0) else { return STOP };
    if !walk.ours.contains(&next) {
        // A return address may already belong to the next line, or the next function.
        *frame = (next - usize::from(interrupted == 0)) as u64;
        walk.depth += 1;
    }
    if walk.depth < walk.most { CONTINUE } else { STOP }
}

/// The id of the caller's stack as one that waits for `record`, or zero if it cannot be had.
#[cold]
#[inline(never)]
pub fn capture(me: Me, record: u32, most: usize) -> u32 {
    // Without `_dl_find_object` the unwinder would take the loader's lock.
    let Some(ours) = modules::ours() else { return 0 };
    if me.region.header.walk_stacks.get() == 0 || me.local.walking.replace(true) {
        return 0;
    }
    let mut walk = Walk { ours, most, depth: 0, frames: [0; DEPTH] };
    // SAFETY: `step` expects a `Walk`, and this one outlives the call.
    unsafe { _Unwind_Backtrace(step, (&raw mut walk).cast()) };
    me.local.walking.set(false);

    let frames = &mut walk.frames[..walk.depth.min(DEPTH)];
    frames.iter_mut().for_each(|frame| *frame = modules::place(me.region, *frame as usize).0);
    let hash = frames.iter().fold(record.into(), |hash, &frame| sys::mix(sys::mix(hash, 0), frame));
    let fill = |stack: &Stack| {
        stack.frames.iter().zip(&*frames).for_each(|(slot, &frame)| slot.set(frame));
        stack.depth.store(frames.len() as u32, Relaxed);
        stack.record.store(record, Relaxed);
    };
    me.region.stacks.intern(hash, fill).unwrap_or_else(|| {
        me.region.header.totals.dropped_stacks.add(1);
        0
    })
}
