//! The client requests of `<valgrind/helgrind.h>` and `<valgrind/drd.h>`, whose numbers never change.

use std::cell::Cell;
use std::ffi::c_long;

use super::{Detector, Mode, Object, Wait};

const CHANGE_ERROR_DISABLEMENT: usize = 0x1801;

const HELGRIND: usize = (b'H' as usize) << 24 | (b'G' as usize) << 16 | 256;
// DRD understands these six too.
const LOCK_CREATE: usize = HELGRIND + 14;
const LOCK_DESTROY: usize = HELGRIND + 15;
const LOCK_ACQUIRED: usize = HELGRIND + 17;
const LOCK_RELEASED: usize = HELGRIND + 18;
const HAPPENS_BEFORE: usize = HELGRIND + 33;
const HAPPENS_AFTER: usize = HELGRIND + 34;
const HELGRIND_FORGET_HAPPENS_BEFORE: usize = HELGRIND + 35;
const HELGRIND_UNTRACK: usize = HELGRIND + 39;
const HELGRIND_TRACK: usize = HELGRIND + 40;
const HELGRIND_COUNT_ADDRESSABLE: usize = HELGRIND + 46;

const DRD: usize = (b'D' as usize) << 24 | (b'R' as usize) << 16;
const DRD_THREAD_ID: usize = DRD + 1;
const DRD_START_SUPPRESSION: usize = DRD + 2;
const DRD_FINISH_SUPPRESSION: usize = DRD + 3;

/// Gives the tool's answer, or 0 if it has none or there is no Valgrind.
fn request(number: usize, [first, second, third]: [usize; 3]) -> usize {
    let block = [number, first, second, third, 0, 0];
    #[allow(unused_mut)]
    let mut answer = 0;
    // SAFETY: the rotations add up to none. Valgrind takes them for a request, and reads the block.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::asm!(
            "rol rdi, 3", "rol rdi, 13", "rol rdi, 61", "rol rdi, 51", "xchg rbx, rbx",
            in("rax") block.as_ptr(),
            inout("rdx") answer,
            options(nostack),
        );
    }
    // SAFETY: as above.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!(
            "ror x12, x12, #3", "ror x12, x12, #13", "ror x12, x12, #51", "ror x12, x12, #61",
            "orr x10, x10, x10",
            in("x4") block.as_ptr(),
            inout("x3") answer,
            options(nostack),
        );
    }
    let _ = block;
    answer
}

thread_local! {
    /// Whether the thread is in the library's own code.
    static IS_HIDDEN: Cell<bool> = const { Cell::new(false) };
}

/// It counts, but never below zero.
fn report_errors(on: bool) {
    request(CHANGE_ERROR_DISABLEMENT, [if on { usize::MAX } else { 1 }, 0, 0]);
}

/// Valgrind warns of each thread that ends with its errors turned off, as an idle one would when the
/// program exits. So they are on during a system call, and the tools are kept from a futex's word.
pub(super) fn around_system_call(begins: bool, number: c_long, address: usize) {
    if IS_HIDDEN.get() {
        if begins && number == libc::SYS_futex {
            Valgrind::running().inspect(|tool| tool.own(Object { address, size: 4 }));
        }
        report_errors(begins);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Valgrind {
    Helgrind,
    Drd,
}

impl Valgrind {
    /// Other tools do not count: Memcheck must go on seeing what the library does.
    pub fn running() -> Option<Valgrind> {
        static BYTE: u8 = 0;
        if request(DRD_THREAD_ID, [0; 3]) != 0 {
            return Some(Valgrind::Drd);
        }
        let addressable = request(HELGRIND_COUNT_ADDRESSABLE, [(&raw const BYTE).addr(), 0, 1]);
        (addressable == 1).then_some(Valgrind::Helgrind)
    }

    /// Static initialisers tell nobody, so the tool may or may not know a lock at the address.
    fn forget(self, object: Object) {
        self.hide();
        request(LOCK_CREATE, [object.address, 0, 0]);
        request(LOCK_DESTROY, [object.address, 0, 0]);
        self.show();
        if self == Valgrind::Helgrind {
            request(HELGRIND_FORGET_HAPPENS_BEFORE, [channel(object), 0, 0]);
        }
    }
}

/// DRD allows one kind of object at an address, and this memory may hold a lock later.
fn channel(object: Object) -> usize {
    object.address + 1
}

impl Detector for Valgrind {
    fn hide(&self) {
        IS_HIDDEN.set(true);
        report_errors(false);
    }

    fn show(&self) {
        IS_HIDDEN.set(false);
        report_errors(true);
    }

    /// An unlock's last store follows its annotation, and would race with the memory's next use.
    fn own(&self, object: Object) {
        let ignore = if *self == Valgrind::Drd { DRD_START_SUPPRESSION } else { HELGRIND_UNTRACK };
        if object.size != 0 {
            request(ignore, [object.address, object.size, 0]);
        }
    }

    fn created(&self, object: Object) {
        self.forget(object);
    }

    fn destroyed(&self, object: Object) {
        self.forget(object);
        let heed = if *self == Valgrind::Drd { DRD_FINISH_SUPPRESSION } else { HELGRIND_TRACK };
        request(heed, [object.address, object.size, 0]);
    }

    fn taken(&self, lock: Object, mode: Mode, _: Wait) {
        request(LOCK_ACQUIRED, [lock.address, (mode == Mode::Exclusive).into(), 0]);
    }

    fn will_release(&self, lock: Object, mode: Mode) {
        request(LOCK_RELEASED, [lock.address, (mode == Mode::Exclusive).into(), 0]);
    }

    fn will_send(&self, object: Object) {
        request(HAPPENS_BEFORE, [channel(object), 0, 0]);
    }

    fn received(&self, object: Object) {
        request(HAPPENS_AFTER, [channel(object), 0, 0]);
    }
}
