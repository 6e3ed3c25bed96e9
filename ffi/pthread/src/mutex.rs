//! A pthread mutex's 40 bytes, laid out as glibc's so that programs and debuggers can read them.

mod operations;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU16, AtomicU32};

use locks_blocking::internal::{AdaptiveMutex, PooledMutex};

use crate::engine::Library;
pub use operations::{MutexRef, Quick};

/// What a mutex does when its owner locks it again, or another thread unlocks it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    /// It waits, and it allows it.
    Normal = 0,
    /// It counts, and it refuses.
    Recursive = 1,
    /// It refuses both.
    ErrorCheck = 2,
}

impl Type {
    /// The type with this pthread number, of which only two bits count. glibc's adaptive is normal.
    #[inline]
    pub fn from_bits(bits: u32) -> Type {
        match bits & 3 {
            1 => Type::Recursive,
            2 => Type::ErrorCheck,
            _ => Type::Normal,
        }
    }
}

/// The bytes of a mutex. All zeros is an unlocked normal one.
#[repr(C, align(8))]
pub struct Mutex {
    /// glibc's `__lock`. Under the default lock it has glibc's meaning.
    word: AtomicU32,
    fields: Fields,
    /// The rest of the lock's state, where glibc has its robust list.
    rest: [AtomicU32; 5],
}

/// The fields that mean what they do in glibc, under every lock.
#[repr(C)]
struct Fields {
    /// `__count`: how often the owner of a recursive mutex has locked it.
    count: AtomicU32,
    /// `__owner`: the kernel's id of the thread that holds the mutex.
    owner: AtomicU32,
    /// `__nusers`, which makes `destroy` fail unless it is zero.
    ///
    /// | Bits  | Meaning                                                          |
    /// |-------|------------------------------------------------------------------|
    /// | 0..8  | Holds that glibc's own code has taken, in a shared wait.         |
    /// | 8..30 | The threads that gave the mutex up to wait on a condition.       |
    /// | 30    | A [mark](Mutex::mark), which `destroy` ignores.                  |
    /// | 31    | It was unlocked while free.                                      |
    users: AtomicU32,
    /// `__kind`, which static initialisers set.
    ///
    /// | Bits   | Meaning                                                          |
    /// |--------|------------------------------------------------------------------|
    /// | 0..2   | The [`Type`].                                                    |
    /// | 4..8   | Robust, priority or shared: the mutex and its bytes are glibc's. |
    /// | 8..10  | glibc's notes on lock elision, which mean nothing here.          |
    /// | 16..24 | The library's choice of engine.                                  |
    /// | all    | Destroyed.                                                       |
    kind: AtomicU32,
}

const _: () = {
    assert!(size_of::<Mutex>() == 40 && std::mem::offset_of!(Mutex, fields.kind) == 16);
    assert!(size_of::<AdaptiveMutex<Fields>>() <= 40 && size_of::<PooledMutex<Fields>>() <= 40);
    assert!(std::mem::offset_of!(AdaptiveMutex<Fields>, fields) == 4);
    assert!(std::mem::offset_of!(PooledMutex<Fields>, fields) == 4);
};

const ABSENT: u32 = 1 << 8;
const MARKED: u32 = 1 << 30;
const OVER_UNLOCKED: u32 = 1 << 31;

const GLIBC_KINDS: u32 = 0xf0;
const ELISION: u32 = 0x300;
const CHOICE_SHIFT: u32 = 16;
const DESTROYED: u32 = u32::MAX;

impl Mutex {
    /// An unlocked mutex, whose engine is the library's for `choice`.
    pub const fn new(of_type: Type, choice: u8) -> Mutex {
        Mutex {
            word: AtomicU32::new(0),
            fields: Fields {
                count: AtomicU32::new(0),
                owner: AtomicU32::new(0),
                users: AtomicU32::new(0),
                kind: AtomicU32::new(of_type as u32 | (choice as u32) << CHOICE_SHIFT),
            },
            rest: [const { AtomicU32::new(0) }; 5],
        }
    }

    /// The mutex's operations, as the library `L` has them.
    #[inline]
    pub fn of<L: Library>(&self) -> MutexRef<'_, L> {
        MutexRef::new(self)
    }

    /// Two bytes for an observer, which are zeros in a new mutex. They are a part of `__count`, so
    /// a recursive mutex has none, and nor has one that is not [ours](Self::is_ours).
    #[inline]
    pub fn spare_bytes(&self) -> Option<&AtomicU16> {
        let kind = self.fields.kind.load(Relaxed);
        let has_no_count = kind & GLIBC_KINDS == 0 && kind & 3 != Type::Recursive as u32;
        // SAFETY: it is the start of an atomic that neither we nor glibc use in such a mutex.
        has_no_count.then(|| unsafe { &*std::ptr::from_ref(&self.fields.count).cast() })
    }

    /// Marks a mutex of [ours](Self::is_ours) for an observer, and says whether it was marked
    /// already. A mark that races with a condition wait may be lost.
    #[inline]
    pub fn mark(&self) -> bool {
        let users = &self.fields.users;
        users.load(Relaxed) & MARKED != 0 || users.fetch_or(MARKED, Relaxed) & MARKED != 0
    }

    /// The id of the thread that holds it, or zero.
    #[inline]
    pub fn owner(&self) -> u32 {
        self.fields.owner.load(Relaxed)
    }

    /// Whether it is neither glibc's nor destroyed.
    #[inline]
    pub fn is_ours(&self) -> bool {
        self.fields.kind.load(Relaxed) & GLIBC_KINDS == 0
    }

    /// Whether its owner has locked it more than once.
    #[inline]
    pub fn is_nested(&self) -> bool {
        self.fields.kind.load(Relaxed) & 3 == Type::Recursive as u32
            && self.fields.count.load(Relaxed) > 1
    }

    #[inline]
    fn adaptive(&self) -> &AdaptiveMutex<Fields> {
        // SAFETY: it fits, and any bytes are valid. A mutex keeps its engine, so this view and the
        // next are never used on the same one.
        unsafe { &*std::ptr::from_ref(self).cast() }
    }

    #[inline]
    fn pooled(&self) -> &PooledMutex<Fields> {
        // SAFETY: as above, and both are aligned to 8.
        unsafe { &*std::ptr::from_ref(self).cast() }
    }
}
