//! Sees a program restrict itself, and tells the kernel crate before the restriction takes effect.

use std::ffi::{c_int, c_long, c_uint};
use std::{ptr, slice};

use libc::{
    BPF_ABS, BPF_ALU, BPF_AND, BPF_JA, BPF_JEQ, BPF_JGE, BPF_JGT, BPF_JMP, BPF_JSET, BPF_LD,
    BPF_RET, SECCOMP_RET_ALLOW, SECCOMP_RET_LOG, sock_filter, sock_fprog,
};
use locks_kernel::Restriction::{NoCounter, NoWakeByBits, NoYield, OwnFilter, Slack};
use locks_kernel::system_call;

use crate::aside::is_dormant;
use crate::call::{Call, Target};
use crate::next::Next;

/// The system calls of which [`sees`] must be told.
pub const CALLS: [c_long; 2] = [libc::SYS_prctl, libc::SYS_seccomp];

/// `AUDIT_ARCH_X86_64` or `AUDIT_ARCH_AARCH64`.
const ARCHITECTURE: u32 = if cfg!(target_arch = "x86_64") { 0xc000_003e } else { 0xc000_00b7 };

/// Tells of one of the [`CALLS`] that the program is about to make, with its first three arguments.
/// It leaves `errno` alone, and may be called in any state of the process.
pub extern "C" fn sees(number: c_long, first: usize, second: usize, third: usize) {
    if is_dormant() {
        return;
    }
    match (number, first as c_int, second as c_uint) {
        (libc::SYS_prctl, libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER) => sees_filter(third),
        (libc::SYS_prctl, libc::PR_SET_TSC, mode) if mode != 1 => NoCounter.impose(),
        (libc::SYS_prctl, libc::PR_SET_TIMERSLACK, _) if second > 50_000 => Slack.impose(),
        (libc::SYS_seccomp, ..) if first as c_uint == libc::SECCOMP_SET_MODE_FILTER => {
            sees_filter(third);
        }
        // Strict mode forbids futexes, and also the counter.
        (libc::SYS_prctl, libc::PR_SET_SECCOMP, _) | (libc::SYS_seccomp, 0, 0) => {
            [OwnFilter, NoYield, NoCounter].iter().for_each(|it| it.impose());
        }
        _ => {}
    }
}

/// Looks at a call of `prctl`.
pub fn prctl(call: &mut Call, next: &Next) -> Target {
    // SAFETY: they are in registers.
    unsafe { sees(libc::SYS_prctl, call.argument(0), call.argument(1), call.argument(2)) };
    next.address()
}

fn sees_filter(address: usize) {
    // Programs pass null to learn what the kernel offers. The call will fail, as for any bad address.
    if !is_readable(address) {
        return;
    }
    // SAFETY: it is readable, and the program means it as a filter.
    let program: sock_fprog =
        unsafe { ptr::with_exposed_provenance::<sock_fprog>(address).read_unaligned() };
    if !is_readable(program.filter.addr()) {
        return;
    }
    OwnFilter.impose();
    // SAFETY: as above.
    let rules = unsafe { slice::from_raw_parts(program.filter, program.len.into()) };
    if !allows(rules, libc::SYS_sched_yield, 0) {
        NoYield.impose();
    }
    if !allows(rules, libc::SYS_futex, libc::FUTEX_WAKE_BITSET | libc::FUTEX_PRIVATE_FLAG) {
        NoWakeByBits.impose();
    }
}

/// Asks the kernel, with a wait that cannot sleep. Once there is a filter, even that may be too much.
fn is_readable(address: usize) -> bool {
    let (wait, long_ago) = (libc::FUTEX_WAIT_BITSET | libc::FUTEX_PRIVATE_FLAG, [0u64; 2]);
    let arguments = [address & !3, wait as usize, !0, long_ago.as_ptr() as usize, 0, !0];
    // SAFETY: the kernel only reads, and checks the addresses.
    let ask = || unsafe { system_call(libc::SYS_futex, arguments) } != Err(libc::EFAULT);
    address != 0 && (locks_kernel::is_confined() || ask())
}

/// Runs a filter on a call with this second argument. An instruction that filters seldom have
/// counts as a refusal.
fn allows(rules: &[sock_filter], number: c_long, second: c_int) -> bool {
    // The words of a `struct seccomp_data`. Some filters go by where the call comes from.
    let (mut data, place) = ([0; 16], (sees as *const ()).addr() as u64);
    data[..4].copy_from_slice(&[number as u32, ARCHITECTURE, place as u32, (place >> 32) as u32]);
    data[6] = second as u32;
    let (mut value, mut next) = (0, 0);
    while let Some(&sock_filter { code, jt, jf, k }) = rules.get(next) {
        let branch = |taken| usize::from(if taken { jt } else { jf });
        let is = |class, operation| u32::from(code) == class | operation;
        next += 1;
        match () {
            () if is(BPF_LD, BPF_ABS) => value = data[k as usize / 4 % data.len()],
            () if is(BPF_ALU, BPF_AND) => value &= k,
            () if is(BPF_JMP, BPF_JA) => next += k as usize,
            () if is(BPF_JMP, BPF_JEQ) => next += branch(value == k),
            () if is(BPF_JMP, BPF_JGT) => next += branch(value > k),
            () if is(BPF_JMP, BPF_JGE) => next += branch(value >= k),
            () if is(BPF_JMP, BPF_JSET) => next += branch(value & k != 0),
            () => return is(BPF_RET, 0) && matches!(k, SECCOMP_RET_ALLOW | SECCOMP_RET_LOG),
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rule(code: u32, k: u32, jt: u8, jf: u8) -> sock_filter {
        sock_filter { code: code as u16, jt, jf, k }
    }

    #[test]
    fn a_filter_is_run_on_the_number_and_the_argument() {
        let rules = [
            rule(BPF_LD | BPF_ABS, 4, 0, 0),
            rule(BPF_JMP | BPF_JEQ, ARCHITECTURE, 0, 7),
            rule(BPF_LD | BPF_ABS, 0, 0, 0),
            rule(BPF_JMP | BPF_JGE, 100, 0, 4),
            rule(BPF_LD | BPF_ABS, 24, 0, 0),
            rule(BPF_ALU | BPF_AND, 0x7f, 0, 0),
            rule(BPF_JMP | BPF_JGT, 9, 0, 1),
            rule(BPF_JMP | BPF_JA, 1, 0, 0),
            rule(BPF_RET, SECCOMP_RET_ALLOW, 0, 0),
            rule(BPF_RET, libc::SECCOMP_RET_TRAP, 0, 0),
        ];
        let verdicts = [(99, 10), (100, 128 + 9), (100, 10)].map(|(n, op)| allows(&rules, n, op));
        assert_eq!(verdicts, [true, true, false]);
    }

    #[test]
    fn what_is_not_understood_is_a_refusal() {
        let allow = rule(BPF_RET, SECCOMP_RET_ALLOW, 0, 0);
        assert!(allows(&[allow], 0, 0));
        assert!(!allows(&[rule(libc::BPF_ST, 0, 0, 0), allow], 0, 0));
        assert!(!allows(&[rule(BPF_JMP | BPF_JA, u32::MAX, 0, 0), allow], 0, 0));
    }
}
