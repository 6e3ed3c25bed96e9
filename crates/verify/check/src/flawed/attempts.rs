//! Six attempts at a lock for two processes.

use locks_primitives::{
    Acquire, Bell, Break, Cells, Continue, ReadWrite, Register, Release, Side, TwoProcessLock,
    TwoSided, Value, shared,
};

use crate::Model as M;

shared! {
    pub struct Bit { locked: Register<bool> }
    pub struct Turn { turn: Register<Side> }
    pub struct Flags { flag: [Register<bool>; 2] }
    pub struct Spin { spin: Register<bool> }
}

/// Writes, and tells everybody before going on.
#[track_caller]
pub fn publish<V: Value>(register: &Register<V>, value: V) {
    M::write(register, value, Release);
    // Orders the write before the caller's next read.
    M::fence();
    M::ring(Bell::of(register));
}

pub fn until<V: Value>(register: &Register<V>, ready: impl Fn(V) -> bool) {
    M::wait_until(Bell::of(register), || ready(M::read(register, Acquire)));
}

macro_rules! attempt {
    ($name:ident($node:ident: $header:ty, $locals:tt: $local:ty, $side:tt) $lock:block $unlock:block) => {
        pub struct $name;

        impl TwoSided for $name {
            type Node = $header;
            type Local = $local;
        }

        // SAFETY: it does not hold, and nothing relies on it. See the parent module.
        unsafe impl TwoProcessLock<M> for $name {
            fn lock($node: &$header, $locals: impl Cells<$local>, $side: Side, _: usize) $lock
            fn unlock($node: &$header, $locals: impl Cells<$local>, $side: Side, _: usize) $unlock
        }
    };
}

attempt!(CheckThenSet(node: Bit, _: (), _) {
    until(&node.locked, |locked| !locked);
    publish(&node.locked, true);
} {
    publish(&node.locked, false);
});

attempt!(StrictAlternation(node: Turn, _: (), side) {
    until(&node.turn, |turn| turn == side);
} {
    publish(&node.turn, side.other());
});

attempt!(CheckThenFlag(node: Flags, _: (), side) {
    until(&node.flag[side.other()], |up| !up);
    publish(&node.flag[side], true);
} {
    publish(&node.flag[side], false);
});

attempt!(FlagThenCheck(node: Flags, _: (), side) {
    publish(&node.flag[side], true);
    until(&node.flag[side.other()], |up| !up);
} {
    publish(&node.flag[side], false);
});

attempt!(FlagBackoff(node: Flags, _: (), side) {
    M::repeat((), |()| {
        publish(&node.flag[side], true);
        if !M::read(&node.flag[side.other()], Acquire) {
            return Break(());
        }
        publish(&node.flag[side], false);
        Continue(())
    });
} {
    publish(&node.flag[side], false);
});

attempt!(LocalSpinFirstTry(node: Flags, locals: Spin, side) {
    let spin = &locals[side as usize].spin;
    publish(&node.flag[side], true);
    publish(spin, false);
    if M::read(&node.flag[side.other()], Acquire) {
        until(spin, |signalled| signalled);
    }
} {
    publish(&node.flag[side], false);
    publish(&locals[side.other() as usize].spin, true);
});
