//! The stack of a sleeping thread, from the unwinding tables in the process's own memory.
//!
//! `/proc` gives the stack pointer and the program counter, and no other register. On x86-64 those
//! suffice, once the frame pointer is found. Elsewhere a stack has its innermost frame only.

use std::collections::HashMap;
use std::fs::File;

use gimli::{
    BaseAddresses, CfaRule, EhFrame, EhFrameHdr, NativeEndian, RegisterRule, UnwindContext,
    UnwindSection, X86_64,
};
use object::elf::{FileHeader64, PT_GNU_EH_FRAME, PT_LOAD};
use object::read::elf::{FileHeader, ProgramHeader};
use object::{Object, ObjectSection, ReadCache};

use crate::process::{Process, Registers};

const MOST_FRAMES: usize = 64;
/// A process can put any size in its own headers.
const LARGEST_TABLE: u64 = 256 << 20;

pub struct Unwinder<'a> {
    process: &'a Process,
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
    function: u64,
    /// Whether the CFA is counted from the frame pointer, or else from the stack pointer.
    from_frame_pointer: bool,
    cfa_offset: i64,
    /// Where the caller's frame pointer was saved, from the CFA.
    frame_pointer: Option<i64>,
    return_address: i64,
}

impl<'a> Unwinder<'a> {
    pub fn new(process: &'a Process) -> Self {
        Unwinder { process, tables: HashMap::new(), rules: HashMap::new() }
    }

    /// An address within the current instruction of each frame, innermost first.
    pub fn stack(&mut self, registers: &Registers) -> Vec<u64> {
        let mut stack = vec![registers.pc.wrapping_sub(registers.call.is_some().into())];
        let (mut sp, mut frame_pointer) = (registers.sp, None);
        while cfg!(target_arch = "x86_64") && stack.len() < MOST_FRAMES {
            match self.caller(stack[stack.len() - 1], &mut sp, &mut frame_pointer) {
                Some(call) => stack.push(call),
                None => break,
            }
        }
        stack
    }

    fn caller(&mut self, pc: u64, sp: &mut u64, frame_pointer: &mut Option<u64>) -> Option<u64> {
        let rule = self.rule(pc)?;
        let base = match rule.from_frame_pointer {
            true => frame_pointer.or_else(|| self.find_frame_pointer(rule.function, *sp))?,
            false => *sp,
        };
        *sp = base.checked_add_signed(rule.cfa_offset).filter(|cfa| cfa > sp)?;
        if let Some(offset) = rule.frame_pointer {
            *frame_pointer = self.process.word(sp.checked_add_signed(offset)?);
        }
        let next = self.process.word(sp.checked_add_signed(rule.return_address)?)?;
        self.is_code(next).then(|| next - 1)
    }

    fn is_code(&self, address: u64) -> bool {
        self.process.mapping_at(address).is_some_and(|mapping| mapping.executable)
    }

    /// For a function whose frame pointer no callee has saved. It points at an aligned pair of
    /// words of which the second is the return address. The local variables may hold old pairs,
    /// so the search starts above the room that the prologue makes for them.
    fn find_frame_pointer(&self, function: u64, sp: u64) -> Option<u64> {
        const PROLOGUE: usize = 48;
        const SEARCHED_WORDS: usize = 2048;
        let code = self.process.bytes(function, PROLOGUE);
        let locals = code.array_windows().find_map(|&bytes| match bytes {
            // sub rsp, imm8; and sub rsp, imm32
            [0x48, 0x83, 0xec, size @ 0..0x80, _, _, _] => Some(u32::from(size)),
            [0x48, 0x81, 0xec, a, b, c, d] => Some(u32::from_le_bytes([a, b, c, d])),
            _ => None,
        });
        let start = sp.checked_add(locals.unwrap_or(0).into())?.checked_next_multiple_of(16)?;
        let words = self.process.words(start, SEARCHED_WORDS);
        let pair = words.as_chunks().0.iter().position(|&[_, second]| self.is_code(second))?;
        Some(start + 16 * pair as u64)
    }

    fn rule(&mut self, pc: u64) -> Option<Rule> {
        *self.rules.entry(pc).or_insert_with(|| {
            let code = self.process.mapping_at(pc)?;
            // A small library may have its first page mapped several times in a row.
            let start = (self.process.mappings.iter().rev())
                .skip_while(|mapping| mapping.range.start > pc)
                .take_while(|mapping| mapping.path == code.path || mapping.path.is_empty())
                .filter(|mapping| mapping.offset == 0 && !mapping.path.is_empty())
                .last()?;
            let read = || Tables::read(self.process, start.range.start);
            self.tables.entry(start.range.start).or_insert_with(read).as_ref()?.rule(pc)
        })
    }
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
            function: entry.initial_address(),
            from_frame_pointer: register == X86_64::RBP,
            cfa_offset: offset,
            frame_pointer: saved(X86_64::RBP),
            return_address: saved(X86_64::RA)?,
        })
    }
}

/// The address and size of `.eh_frame` in the program's file.
fn entries_of_executable(process: &Process) -> Option<(u64, u64)> {
    let file = ReadCache::new(File::open(format!("/proc/{}/exe", process.via)).ok()?);
    let elf = object::File::parse(&file).ok()?;
    elf.section_by_name(".eh_frame").map(|section| (section.address(), section.size()))
}
