//! The reader table of this copy of the library, in the real process.

use super::table::{ReaderTable, ReaderTables, Table};

/// Untouched pages cost no memory.
type Rows = ReaderTable<2048>;

/// The way to the tables of the real process. A table's name is its address.
#[derive(Clone, Copy, Debug)]
pub struct ProcessTable;

impl ReaderTables for ProcessTable {
    #[inline(always)]
    fn own<'a>(self) -> Option<Table<'a>> {
        // SAFETY: that is this copy's table, or zero.
        unsafe { at(place::own()) }
    }

    #[inline]
    unsafe fn named<'a>(self, name: u64) -> Option<Table<'a>> {
        let address = name as usize;
        // SAFETY: the caller's promise, and it is a table of this process.
        (address == place::own() || place::has_table(address)).then(|| unsafe { at(address) })?
    }
}

/// # Safety
///
/// `address` must be zero, or the exposed address of a table that is never freed.
#[inline(always)]
unsafe fn at<'a>(address: usize) -> Option<Table<'a>> {
    // SAFETY: the caller's promise.
    let mut table =
        unsafe { std::ptr::with_exposed_provenance::<Rows>(address).as_ref() }?.own()?;
    table.name = address as u64;
    Some(table)
}

/// Locks may point to a table after its library has been unloaded, so it is a mapping that stays.
#[cfg(all(target_os = "linux", not(miri)))]
mod place {
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

    use super::Rows;
    use crate::kernel::{holds, map};

    /// The word that follows a table. It changes with the layout.
    const SEAL: u32 = u32::from_le_bytes(*b"rdT2");

    static OWN: AtomicUsize = AtomicUsize::new(0);

    #[used]
    #[unsafe(link_section = ".init_array.00099")]
    static CONSTRUCTOR: extern "C" fn() = {
        extern "C" fn map_table() {
            if !crate::kernel::Restriction::Idle.holds()
                && let Some(table) = map(size_of::<Rows>() + size_of_val(&SEAL))
            {
                // SAFETY: the mapping is new, and has room for the word.
                unsafe { table.add(size_of::<Rows>()).cast().write(SEAL) };
                OWN.store(table.as_ptr().expose_provenance(), Release);
            }
        }
        map_table
    };

    /// It is zero until the mapping has been made, or if that failed. Readers are then counted.
    #[inline]
    pub fn own() -> usize {
        OWN.load(Acquire)
    }

    /// Whether this is another copy's table, and not one of a process that used the lock earlier.
    #[cold]
    #[inline(never)]
    pub fn has_table(address: usize) -> bool {
        /// Addresses that have been asked about, with the lowest bit set if there is a table.
        static ANSWERS: [AtomicUsize; 13] = [const { AtomicUsize::new(0) }; _];

        if !address.is_multiple_of(align_of::<Rows>()) {
            return false;
        }
        let answer = &ANSWERS[(address >> 12) % ANSWERS.len()];
        let mut known = answer.load(Relaxed);
        if known & !1 != address {
            known = address | usize::from(holds(address + size_of::<Rows>(), SEAL));
            answer.store(known, Relaxed);
        }
        known & 1 != 0
    }
}

#[cfg(not(all(target_os = "linux", not(miri))))]
mod place {
    #[inline]
    pub fn own() -> usize {
        static TABLE: super::Rows = locks_primitives::Shared::INIT;
        std::ptr::from_ref(&TABLE).expose_provenance()
    }

    /// Only Rust programs come here, and their locks never leave the process.
    pub fn has_table(_: usize) -> bool {
        true
    }
}
