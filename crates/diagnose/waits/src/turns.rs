//! The locks at which idle threads queue up.
//!
//! In some pools one thread waits for work while it holds a lock, and the others wait for the lock.
//! Others stop a thread by holding a mutex that it wants. Neither is contention, nor a hang.

use locks_process::{Process, Unwinder};

use crate::{Kind, Look};

/// Whether `holder` waits for clients, and `waiter` asked for the mutex in its main loop. A mutex
/// that was left locked by mistake is asked for further down, in the code for a request.
pub fn follows_holder(
    waiter: &Look,
    holder: &Look,
    (process, unwinder): (&Process, &mut Unwinder),
) -> bool {
    let waits_for_clients = holder
        .registers
        .is_some_and(|it| it.is_polling() || it.is_in(&[libc::SYS_accept, libc::SYS_accept4]));
    let (ours, theirs) = (&waiter.stack, &holder.stack);
    let Some(&site) = ours.own_calls.first().filter(|_| waits_for_clients) else { return false };
    let callers = &ours.calls[site + 1..];
    let mut function = |pc| unwinder.function(process, pc);
    let is_beside_holder = (theirs.calls.strip_suffix(callers).and_then(<[_]>::last))
        .is_some_and(|&call| function(call) == function(ours.calls[site]));
    ours.own_calls.len() == 1 || is_beside_holder
}

/// Whether `waiter` wants a Rust `Mutex` around the receiver of a channel on which `other` sleeps.
pub fn follows_receiver(waiter: &Look, other: &Look, process: &Process) -> bool {
    const PARKED: u32 = u32::MAX;
    /// A channel is padded to a pair of cache lines.
    const ALIGNMENT: u64 = 128;
    let is_parked =
        other.registers.and_then(|it| it.futex()).is_some_and(|it| it.expected == PARKED);
    let (Some(wait), Some(top)) = (&waiter.wait, &other.top) else { return false };
    // After the lock's word come the receiver's flavour and its pointer.
    is_parked
        && wait.kind == Kind::Futex
        && matches!(process.words(wait.address.wrapping_add(8), 2)[..], [0..=2, channel]
            if channel != 0 && channel.is_multiple_of(ALIGNMENT) && top.words.contains(&channel))
}
