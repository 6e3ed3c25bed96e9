//! The memory of a bare lock: a [`Header`], a [`Passage`] for each id, and then the algorithm.
//!
//! Processes with different releases of the library share it. Any change to it, or to the registers
//! of an algorithm or their meaning, needs a new `LOCKS_BARE_VERSION`.

use std::ffi::{c_int, c_void};
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};

use libc::{EDEADLK, EINVAL, ENOTSUP, EPERM, EPROTO, ERANGE};
use locks_catalog::{Name, Visitor};
use locks_primitives::{Lock, Padded, Placed, Value};

use super::{LOCKS_BARE_ALIGNMENT, LOCKS_BARE_VERSION};
use crate::napping::Napping;

const MAGIC: u64 = u64::from_le_bytes(*b"LOCKBARE");

/// Every version starts with the first two fields.
#[repr(C, align(128))]
struct Header {
    /// Written last, so whoever finds it finds all the rest.
    magic: AtomicU64,
    version: u32,
    n: u32,
    /// The algorithm's canonical name, padded with zeros.
    name: [u8; 64],
    /// Its [`Name::id`], which only spares each call a search for the name.
    hint: u16,
}

/// What the user of an id keeps between two calls. Nobody else touches it.
#[repr(C, align(128))]
struct Passage {
    stage: AtomicU32,
    token: AtomicU64,
}

const IDLE: u32 = 0;
const WAITING: u32 = 1;
const HOLDING: u32 = 2;

const _: () = {
    assert!(size_of::<Header>() == LOCKS_BARE_ALIGNMENT);
    assert!(size_of::<Passage>() == LOCKS_BARE_ALIGNMENT);
    assert!(align_of::<Padded<()>>() <= LOCKS_BARE_ALIGNMENT);
};

/// An algorithm with its type erased. The two protocols take its memory, n and an id.
struct Operations {
    size: fn(usize) -> Option<usize>,
    lock: unsafe fn(NonNull<u8>, usize, usize) -> u64,
    unlock: unsafe fn(NonNull<u8>, usize, usize, u64),
}

struct Erase;

impl Visitor<Napping> for Erase {
    type Output = &'static Operations;

    fn visit<A: Lock<Napping>>(self) -> Self::Output {
        &const {
            Operations {
                size: |n| Placed::<A>::layout(n).map(|layout| layout.size()),
                // SAFETY: `Block` passes the memory that `Plan::build` zeroed for `A` and this n.
                lock: |memory, n, id| unsafe { Placed::<A>::at(memory, n) }.lock(id).encode(),
                unlock: |memory, n, id, token| {
                    // SAFETY: as for `lock`.
                    unsafe { Placed::<A>::at(memory, n) }.unlock(id, Value::decode(token));
                },
            }
        }
    }
}

pub(super) fn aligned(memory: *mut c_void) -> Result<NonNull<u8>, c_int> {
    let is_aligned = memory.addr().is_multiple_of(LOCKS_BARE_ALIGNMENT);
    NonNull::new(memory.cast()).filter(|_| is_aligned).ok_or(EINVAL)
}

/// An algorithm and an n that it can serve.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    name: Name,
    n: u32,
    operations: &'static Operations,
    algorithm_size: usize,
}

impl Plan {
    pub(super) fn new(name: Name, n: u32) -> Result<Plan, c_int> {
        if name.claims().process_private {
            return Err(ENOTSUP);
        }
        Plan::of_shareable(name, n)
    }

    #[inline]
    fn of_shareable(name: Name, n: u32) -> Result<Plan, c_int> {
        let operations = name.visit(Erase);
        let algorithm_size = (operations.size)(n as usize).ok_or(EINVAL)?;
        Ok(Plan { name, n, operations, algorithm_size })
    }

    pub(super) fn name(self) -> Name {
        self.name
    }

    pub(super) fn n(self) -> u32 {
        self.n
    }

    pub(super) fn size(self) -> usize {
        self.algorithm_offset() + self.algorithm_size.next_multiple_of(LOCKS_BARE_ALIGNMENT)
    }

    fn algorithm_offset(self) -> usize {
        passage_offset(self.n)
    }

    /// Makes `memory` an unlocked lock.
    ///
    /// # Safety
    ///
    /// It must be [`aligned`], have [`size`](Self::size) bytes, and not be in use as a lock.
    pub(super) unsafe fn build(self, memory: NonNull<u8>) {
        const AFTER_MAGIC: usize = size_of::<AtomicU64>();
        let header = memory.cast::<Header>().as_ptr();
        let name = self.name.as_str().as_bytes();
        // SAFETY: all of this is inside the memory. One who polls it reads only the magic.
        unsafe {
            (*header).magic.store(0, Relaxed);
            memory.add(AFTER_MAGIC).write_bytes(0, self.size() - AFTER_MAGIC);
            (*header).version = LOCKS_BARE_VERSION;
            (*header).n = self.n;
            (&mut (*header).name)[..name.len()].copy_from_slice(name);
            (*header).hint = self.name.id();
            (*header).magic.store(MAGIC, Release);
        }
    }
}

fn passage_offset(id: u32) -> usize {
    size_of::<Header>() + id as usize * size_of::<Passage>()
}

impl Header {
    #[inline]
    fn name(&self) -> Option<Name> {
        let is_ours = |name: &Name| self.name.starts_with(name.as_c_str().to_bytes_with_nul());
        Name::from_id(self.hint).filter(is_ours).or_else(|| Name::all().find(is_ours))
    }
}

/// Memory whose header has been checked.
pub(super) struct Block {
    memory: NonNull<u8>,
    plan: Plan,
}

impl Block {
    /// The lock at `memory`, if there is one and it fits in `size` bytes.
    ///
    /// # Safety
    ///
    /// `memory` must be null, or hold `size` bytes or a whole lock for as long as the result lasts.
    #[inline]
    pub(super) unsafe fn open(memory: *mut c_void, size: usize) -> Result<Block, c_int> {
        let memory = aligned(memory)?;
        if size < size_of::<Header>() {
            return Err(ERANGE);
        }
        let header = memory.cast::<Header>().as_ptr();
        // SAFETY: there is room for a header, and its other fields do not change after the magic.
        let header = unsafe {
            if (*header).magic.load(Acquire) != MAGIC {
                return Err(EINVAL);
            }
            &*header
        };
        if header.version != LOCKS_BARE_VERSION {
            return Err(EPROTO);
        }
        let plan = Plan::of_shareable(header.name().ok_or(EPROTO)?, header.n)?;
        if size < plan.size() { Err(ERANGE) } else { Ok(Block { memory, plan }) }
    }

    pub(super) fn plan(&self) -> Plan {
        self.plan
    }

    fn passage(&self, id: u32) -> Result<&Passage, c_int> {
        if id >= self.plan.n {
            return Err(EINVAL);
        }
        // SAFETY: there is one for each id below n.
        Ok(unsafe { self.memory.add(passage_offset(id)).cast().as_ref() })
    }

    fn algorithm(&self) -> NonNull<u8> {
        // SAFETY: the offset is inside the lock.
        unsafe { self.memory.add(self.plan.algorithm_offset()) }
    }

    pub(super) fn lock(&self, id: u32) -> Result<(), c_int> {
        // Plain reads and writes, so that a lock that needs nothing more is given nothing more.
        let Passage { stage, token } = self.passage(id)?;
        if stage.load(Relaxed) != IDLE {
            return Err(EDEADLK);
        }
        stage.store(WAITING, Relaxed);
        let Plan { operations, n, .. } = self.plan;
        // SAFETY: the header says that the memory is this algorithm's, with this n.
        let won = unsafe { (operations.lock)(self.algorithm(), n as usize, id as usize) };
        token.store(won, Relaxed);
        stage.store(HOLDING, Relaxed);
        Ok(())
    }

    pub(super) fn unlock(&self, id: u32) -> Result<(), c_int> {
        let Passage { stage, token } = self.passage(id)?;
        if stage.load(Relaxed) != HOLDING {
            return Err(EPERM);
        }
        stage.store(IDLE, Relaxed);
        let (Plan { operations, n, .. }, token) = (self.plan, token.load(Relaxed));
        // SAFETY: as in `lock`, which stored the token.
        unsafe { (operations.unlock)(self.algorithm(), n as usize, id as usize, token) };
        Ok(())
    }
}
