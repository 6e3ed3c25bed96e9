//! The stack of a thread, from the unwinding tables in the process's own memory.
//!
//! `/proc` gives the stack pointer and the program counter, and no other register. On x86-64 those
//! suffice, once the frame pointer is found. Elsewhere a stack has its innermost frame only.

use std::collections::HashMap;
use std::fs::File;
use std::ops::Range;

use gimli::{
    BaseAddresses, CfaRule, EhFrame, EhFrameHdr, NativeEndian, RegisterRule, UnwindContext,
    UnwindSection, X86_64,
};
use object::elf::{FileHeader64, PT_GNU_EH_FRAME, PT_LOAD};
use object::read::elf::{FileHeader, ProgramHeader};
use object::{Object, ObjectSection, ReadCache};

use crate::{Mapping, Proc, Process, Registers};

const MOST_FRAMES: usize = 64;
/// A process can put any size in its own headers.
const LARGEST_TABLE: u64 = 256 << 20;

/// The top of a thread's stack at one moment.
#[derive(Clone)]
pub struct StackCopy {
    /// An address within the current instruction.
    pub pc: u64,
    /// The address of the first word.
    pub sp: u64,
    /// The copy.
    pub words: Vec<u64>,
    pub(crate) frame_pointer: Option<u64>,
    /// Whether the thread sleeps, so that what lies beyond the copy can be read later.
    pub(crate) is_live: bool,
}

impl StackCopy {
    /// That of a sleeping thread. It is right if the thread has not woken by the time this returns.
    pub fn of(process: &Process, registers: &Registers) -> StackCopy {
        const WORDS: usize = 512;
        StackCopy {
            pc: registers.pc.wrapping_sub(registers.call.is_some().into()),
            sp: registers.sp,
            words: process.words(registers.sp, WORDS),
            frame_pointer: None,
            is_live: true,
        }
    }

    fn word(&self, process: &Process, address: u64) -> Option<u64> {
        let copied = self.words.get(usize::try_from(address.checked_sub(self.sp)? / 8).ok()?);
        copied.copied().or_else(|| self.is_live.then(|| process.word(address))?)
    }
}

/// Walks the stacks of one process, and keeps the rules that it has worked out.
#[derive(Default)]
pub struct Unwinder {
    /// By the address at which their module starts.
    tables: HashMap<u64, Option<Tables>>,
    rules: HashMap<u64, Option<Rule>>,
}

/// A module's `.eh_frame_hdr` and `.eh_frame`.
struct Tables {
    bases: BaseAddresses,
    /// A static program has none.
    index: Option<Vec<u8>>,
    entries: Vec<u8>,
}

/// How to get from a frame to its caller's. The CFA is the stack pointer before the call.
#[derive(Clone, Copy)]
struct Rule {
    function: (u64, u64),
    /// Whether the CFA is counted from the frame pointer, or else from the stack pointer.
    from_frame_pointer: bool,
    cfa_offset: i64,
    /// Where the caller's frame pointer was saved, from the CFA.
    frame_pointer: Option<i64>,
    return_address: i64,
}

impl Unwinder {
    /// An address within the current instruction of each frame, innermost first.
    pub fn stack(&mut self, process: &Process, copy: &StackCopy) -> Vec<u64> {
        let (mut stack, mut sp, mut frame_pointer) = (vec![copy.pc], copy.sp, copy.frame_pointer);
        while cfg!(target_arch = "x86_64")
            && stack.len() < MOST_FRAMES
            && let Some(rule) = self.rule(process, stack[stack.len() - 1])
            && let Some(call) = rule.caller(process, copy, &mut sp, &mut frame_pointer)
        {
            stack.push(call);
        }
        stack
    }

    /// The code of the function that `pc` is in, which is known even in a stripped program.
    pub fn function(&mut self, process: &Process, pc: u64) -> Option<Range<u64>> {
        self.rule(process, pc).map(|Rule { function: (start, end), .. }| start..end)
    }

    fn rule(&mut self, process: &Process, pc: u64) -> Option<Rule> {
        // A library that has been loaded since the mappings were read may be known later.
        let code = process.mapping_at(pc)?;
        *self.rules.entry(pc).or_insert_with(|| {
            // A small library may have its first page mapped several times in a row.
            let is_anonymous = |mapping: &Mapping| mapping.path.as_os_str().is_empty();
            let start = (process.mappings.iter().rev())
                .skip_while(|mapping| mapping.range.start > pc)
                .take_while(|mapping| mapping.path == code.path || is_anonymous(mapping))
                .filter(|mapping| mapping.offset == 0 && !is_anonymous(mapping))
                .last()?;
            let read = || Tables::read(process, start.range.start);
            self.tables.entry(start.range.start).or_insert_with(read).as_ref()?.rule(pc)
        })
    }
}

impl Rule {
    fn caller(
        &self,
        process: &Process,
        copy: &StackCopy,
        sp: &mut u64,
        frame_pointer: &mut Option<u64>,
    ) -> Option<u64> {
        let base = match self.from_frame_pointer {
            true => frame_pointer.or_else(|| find_frame_pointer(process, self.function.0, *sp))?,
            false => *sp,
        };
        *sp = base.checked_add_signed(self.cfa_offset).filter(|cfa| cfa > sp)?;
        // In an epilogue the saved one has been popped, and lies below the copy.
        if let Some(saved) = self.frame_pointer.and_then(|it| sp.checked_add_signed(it))
            && saved >= copy.sp
        {
            *frame_pointer = copy.word(process, saved);
        }
        let next = copy.word(process, sp.checked_add_signed(self.return_address)?)?;
        is_code(process, next).then(|| next - 1)
    }
}

fn is_code(process: &Process, address: u64) -> bool {
    process.mapping_at(address).is_some_and(|mapping| mapping.executable)
}

/// For a function whose frame pointer no callee has saved. It points at an aligned pair of words of
/// which the second is the return address. The local variables may hold old pairs, so the search
/// starts above the room that the prologue makes for them.
fn find_frame_pointer(process: &Process, function: u64, sp: u64) -> Option<u64> {
    const PROLOGUE: usize = 48;
    const SEARCHED_WORDS: usize = 2048;
    let code = process.bytes(function, PROLOGUE);
    let locals = code.array_windows().find_map(|&bytes| match bytes {
        // sub rsp, imm8; and sub rsp, imm32
        [0x48, 0x83, 0xec, size @ 0..0x80, _, _, _] => Some(u32::from(size)),
        [0x48, 0x81, 0xec, a, b, c, d] => Some(u32::from_le_bytes([a, b, c, d])),
        _ => None,
    });
    let start = sp.checked_add(locals.unwrap_or(0).into())?.checked_next_multiple_of(16)?;
    let words = process.words(start, SEARCHED_WORDS);
    let pair = words.as_chunks().0.iter().position(|&[_, second]| is_code(process, second))?;
    Some(start + 16 * pair as u64)
}

impl Tables {
    fn read(process: &Process, module: u64) -> Option<Tables> {
        let (endian, first_page) = (object::NativeEndian, process.bytes(module, 4096));
        let header = FileHeader64::<object::NativeEndian>::parse(&*first_page).ok()?;
        let segments = header.program_headers(endian, &*first_page).ok()?;
        let of_type = |kind| segments.iter().find(|segment| segment.p_type(endian) == kind);
        let first = of_type(PT_LOAD)?;
        let bias = module.wrapping_sub(first.p_vaddr(endian).wrapping_sub(first.p_offset(endian)));
        let read = |address, size: u64| process.bytes(address, size.min(LARGEST_TABLE) as usize);

        let Some(index) = of_type(PT_GNU_EH_FRAME) else {
            let (address, size) = entries_of_executable(process)?;
            let bases = BaseAddresses::default().set_eh_frame(bias.wrapping_add(address));
            let entries = read(bias.wrapping_add(address), size);
            return Some(Tables { bases, index: None, entries });
        };
        let index_at = bias.wrapping_add(index.p_vaddr(endian));
        let index = read(index_at, index.p_memsz(endian));
        let bases = BaseAddresses::default().set_eh_frame_hdr(index_at);
        let parsed = EhFrameHdr::new(&index, NativeEndian).parse(&bases, 8).ok()?;
        // Nothing in memory gives the size of the entries, so they get the rest of their mapping.
        let entries_at = parsed.eh_frame_ptr().direct().ok()?;
        let entries = read(entries_at, process.mapping_at(entries_at)?.range.end - entries_at);
        Some(Tables { bases: bases.set_eh_frame(entries_at), index: Some(index), entries })
    }

    fn rule(&self, pc: u64) -> Option<Rule> {
        let entries = EhFrame::new(&self.entries, NativeEndian);
        let entry = match &self.index {
            Some(index) => {
                let index = EhFrameHdr::new(index, NativeEndian).parse(&self.bases, 8).ok()?;
                index.table()?.fde_for_address(&entries, &self.bases, pc, EhFrame::cie_from_offset)
            }
            None => entries.fde_for_address(&self.bases, pc, EhFrame::cie_from_offset),
        };
        let (entry, mut context) = (entry.ok()?, UnwindContext::new());
        let row = entry.unwind_info_for_address(&entries, &self.bases, &mut context, pc).ok()?;
        let saved = |register| match row.register(register) {
            RegisterRule::Offset(offset) => Some(offset),
            _ => None,
        };
        let &CfaRule::RegisterAndOffset { register, offset } = row.cfa() else { return None };
        [X86_64::RSP, X86_64::RBP].contains(&register).then_some(Rule {
            function: (entry.initial_address(), entry.end_address()),
            from_frame_pointer: register == X86_64::RBP,
            cfa_offset: offset,
            frame_pointer: saved(X86_64::RBP),
            return_address: saved(X86_64::RA)?,
        })
    }
}

/// The address and size of `.eh_frame` in the program's file.
fn entries_of_executable(process: &Process) -> Option<(u64, u64)> {
    let file = ReadCache::new(File::open(Proc::ours().path(process.via, "exe")).ok()?);
    let elf = object::File::parse(&file).ok()?;
    elf.section_by_name(".eh_frame").map(|section| (section.address(), section.size()))
}
