//! Walking the calling thread's stack.
//!
//! It reads the unwind tables, so it needs no frame pointers, and it keeps the rule for each call
//! that it has met, so a frame costs a few loads. libgcc's unwinder would not do: it is many times
//! slower, and before GCC 12 it takes the loader's lock, whose holder may be waiting for ours.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use gimli::{
    BaseAddresses, CfaRule, EhFrame, EhFrameHdr, NativeEndian, Register, RegisterRule,
    UnwindContext, UnwindContextStorage, UnwindSection, UnwindTableRow,
};
use locks_profile_layout::{DEPTH, Frames, Place, Region, mix};

use crate::caller::Caller;
use crate::modules::Loaded;

cfg_select! {
    target_arch = "aarch64" => {
        const STACK_POINTER: Register = gimli::AArch64::SP;
        const FRAME_POINTER: Register = gimli::AArch64::X29;
        const RETURN_ADDRESS: Register = gimli::AArch64::X30;
        /// The registers that a function may save.
        const SAVED: usize = 22;
    }
    _ => {
        const STACK_POINTER: Register = gimli::X86_64::RSP;
        const FRAME_POINTER: Register = gimli::X86_64::RBP;
        const RETURN_ADDRESS: Register = gimli::X86_64::RA;
        /// The registers that a function may save.
        const SAVED: usize = 10;
    }
}

/// Above these bits, an Arm processor may have signed a return address.
const ADDRESS_BITS: usize = (1 << 48) - 1;
const FIELD_BITS: u32 = 20;
/// The most bytes in a frame.
const LARGEST_FRAME: usize = 8 << FIELD_BITS;

/// How to get from a frame to its caller's. Its three fields count words: from the stack or frame
/// pointer up to the frame's top, and from there down to the saved return address and frame
/// pointer, or zero if that is unchanged. All zeros ends the walk.
#[derive(Clone, Copy)]
struct Rule(u64);

impl Rule {
    const FROM_FRAME_POINTER: u64 = 1 << 63;

    fn bytes(self, field: u32) -> usize {
        (self.0 >> (field * FIELD_BITS)) as usize % (1 << FIELD_BITS) * 8
    }
}

/// Pairs of a rule and its place, xored with the rule so that half of a racing write matches nothing.
static RULES: [[AtomicU64; 2]; 1 << 13] = [const { [const { AtomicU64::new(0) }; 2] }; 1 << 13];

#[inline]
fn rule(module: &Loaded, place: Place, address: usize) -> Rule {
    let [cached, check] = &RULES[mix(0, place.0) as usize % RULES.len()];
    let mut rule = cached.load(Relaxed);
    if check.load(Relaxed) ^ rule != place.0 {
        rule = read_rule(module, address as u64).map_or(0, |rule| rule.0);
        cached.store(rule, Relaxed);
        check.store(rule ^ place.0, Relaxed);
    }
    Rule(rule)
}

/// Room for gimli on the stack, which may be a small one.
struct Rows;

impl UnwindContextStorage<usize> for Rows {
    type Rules = [(Register, RegisterRule<usize>); SAVED];
    type Stack = [UnwindTableRow<usize, Self>; 3];
}

/// `None` for the outermost frame, and for one that takes an expression to leave, as a signal's does.
#[cold]
#[inline(never)]
fn read_rule(module: &Loaded, address: u64) -> Option<Rule> {
    let bases = BaseAddresses::default().set_eh_frame_hdr(module.unwind_index as u64);
    let index = EhFrameHdr::new(module.bytes_from(module.unwind_index)?, NativeEndian);
    let index = index.parse(&bases, 8).ok()?;
    let start = index.eh_frame_ptr().direct().ok()?;
    let mut tables = EhFrame::new(module.bytes_from(start as usize)?, NativeEndian);
    if cfg!(target_arch = "aarch64") {
        tables.set_vendor(gimli::Vendor::AArch64);
    }
    let (bases, mut context) = (bases.set_eh_frame(start), UnwindContext::<usize, Rows>::new_in());
    let function =
        index.table()?.fde_for_address(&tables, &bases, address, EhFrame::cie_from_offset).ok()?;
    let row = function.unwind_info_for_address(&tables, &bases, &mut context, address).ok()?;

    let words = |bytes: i64| u64::try_from(bytes / 8).ok().filter(|&n| n >> FIELD_BITS == 0);
    let &CfaRule::RegisterAndOffset { register, offset } = row.cfa() else { return None };
    let base = match register {
        STACK_POINTER => 0,
        FRAME_POINTER => Rule::FROM_FRAME_POINTER,
        _ => return None,
    };
    let saved = |register| match row.register(register) {
        RegisterRule::Offset(offset) => words(offset.checked_neg()?),
        RegisterRule::Undefined | RegisterRule::SameValue => Some(0),
        _ => None,
    };
    let (link, frame) = (saved(RETURN_ADDRESS).filter(|&n| n != 0)?, saved(FRAME_POINTER)?);
    Some(Rule(base | words(offset)? | link << FIELD_BITS | frame << (2 * FIELD_BITS)))
}

/// Fills `places` with the program's calls that led here, innermost first, and gives those.
#[inline]
pub fn walk<'a>(region: &Region, places: &'a mut [u64]) -> &'a [u64] {
    walk_as_from(region, Caller::UNKNOWN, places)
}

/// Stores them in `stack`. The buffer stays out of the caller's frame, which may go on to sleep.
#[inline(never)]
pub fn walk_into(region: &Region, stack: &Frames<DEPTH>) {
    stack.set(walk(region, &mut [0; DEPTH]));
}

/// [`walk`] for an earlier call of this thread, as far as its stack still shows: that call, and then
/// the frames that are further out than it was.
#[inline(never)]
pub fn walk_as_from<'a>(region: &Region, caller: Caller, places: &'a mut [u64]) -> &'a [u64] {
    if region.header.no_stacks.get() != 0 {
        return &[];
    }
    let (mut address, mut stack, mut frame): (usize, usize, usize);
    cfg_select! {
        target_arch = "x86_64" => {
            // SAFETY: it only reads registers.
            unsafe {
                std::arch::asm!(
                    "mov rdx, rbp", "mov rcx, rsp", "lea rax, [rip - 1]",
                    out("rax") address, out("rcx") stack, out("rdx") frame,
                );
            }
        }
        target_arch = "aarch64" => {
            // SAFETY: it only reads registers. Naming the link register has it saved first.
            unsafe {
                std::arch::asm!(
                    "mov x2, x29", "mov x1, sp", "adr x0, .",
                    out("x0") address, out("x1") stack, out("x2") frame, out("x30") _,
                );
            }
        }
        _ => { (address, stack, frame) = (0, 0, 0); }
    }
    let Some(mut module) = Loaded::at(region, address) else { return &[] };
    let (ours, mut depth, mut floor) = (module.id, 0, 0);
    if let Some(call) = (caller.address & ADDRESS_BITS).checked_sub(1)
        && let Some(module) = Loaded::at(region, call).filter(|module| module.id != ours)
    {
        (places[0], depth, floor) = (module.place(call).0, 1, caller.stack);
    }
    while depth < places.len() {
        if !module.extent.contains(&address) {
            let Some(next) = Loaded::at(region, address) else {
                // Code that was generated at run time has an address and no more.
                places[depth] = Place::new(0, address).0;
                depth += 1;
                break;
            };
            module = next;
        }
        let place = module.place(address);
        if module.id != ours && stack > floor {
            places[depth] = place.0;
            depth += 1;
        }
        let rule = rule(&module, place, address);
        let base = if rule.0 & Rule::FROM_FRAME_POINTER == 0 { stack } else { frame };
        let top = base.wrapping_add(rule.bytes(0));
        let size = top.wrapping_sub(stack);
        if rule.0 == 0 || size > LARGEST_FRAME || top % 8 != 0 || rule.bytes(1) > size {
            break;
        }
        // SAFETY: the module's tables say that its function saved a word there, between the two
        // ends of its frame, and that function has yet to return.
        let saved = |field| unsafe {
            std::ptr::with_exposed_provenance::<usize>(top - rule.bytes(field)).read_volatile()
        };
        if (1..=size).contains(&rule.bytes(2)) {
            frame = saved(2);
        }
        // A return address may already belong to the next line, or the next function.
        let Some(call) = (saved(1) & ADDRESS_BITS).checked_sub(1) else { break };
        (address, stack) = (call, top);
    }
    &places[..depth]
}
