//! The name of a lock: an entry of the table, and the compositions over it.

use core::ffi::CStr;
use core::fmt;

use locks_blocking::Os;

use crate::table::{self, Entry, TABLE};
use crate::{Claims, Growth, Primitives, Visitor};

/// A set of compositions. They nest in one order only, that of [`PREFIXES`].
pub(crate) type Layers = u16;

pub(crate) const PLAIN: Layers = 0;
pub(crate) const TOURNAMENT: Layers = 1;
pub(crate) const FAST: Layers = 2;
pub(crate) const BARGING: Layers = 4;
const LAYER_SETS: u16 = 8;

const PREFIXES: [(Layers, &str); 3] =
    [(BARGING, "barging:"), (FAST, "fast:"), (TOURNAMENT, "tournament:")];

/// The most bytes in a name, with its terminating zero.
pub(crate) const LONGEST: usize = 48;

const IDS: usize = TABLE.len() * LAYER_SETS as usize;

/// The canonical spelling of every id, padded with zeros.
static SPELLINGS: [[u8; LONGEST]; IDS] = {
    const fn append(text: &mut [u8; LONGEST], length: usize, part: &str) -> usize {
        assert!(length + part.len() < LONGEST && part.is_ascii());
        text.split_at_mut(length).1.split_at_mut(part.len()).0.copy_from_slice(part.as_bytes());
        length + part.len()
    }

    let mut spellings = [[0; LONGEST]; IDS];
    let mut id = 0;
    while id < IDS {
        let name = Name(id as u16);
        let (mut length, mut prefix) = (0, 0);
        while prefix < PREFIXES.len() {
            if name.has(PREFIXES[prefix].0) {
                length = append(&mut spellings[id], length, PREFIXES[prefix].1);
            }
            prefix += 1;
        }
        append(&mut spellings[id], length, name.entry().name);
        id += 1;
    }
    spellings
};

/// A lock that can be chosen at run time, such as `mcs` or `fast:tournament:peterson`.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Name(u16);

/// The heading under which a lock is listed. A composition's is that of its outermost part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Family {
    /// Locks that sleep in the kernel by design.
    Blocking,
    /// Locks for two processes.
    TwoProcess,
    /// Locks for n processes from reads and writes.
    ReadWrite,
    /// Locks from read-modify-write instructions.
    ReadModifyWrite,
    /// `tournament:TWO`.
    Tournament,
    /// `fast:SLOW`.
    Fast,
    /// `barging:SLOW`.
    Barging,
}

impl Name {
    /// `adaptive`, whose [`id`](Self::id) is zero.
    pub const DEFAULT: Name = Name(0);

    /// The fewest seats that [`seats_for`](Self::seats_for) gives.
    #[doc(hidden)]
    pub const LEAST_SEATS: usize = 8;

    /// Every name: the default first, the compositions last.
    pub fn all() -> impl Iterator<Item = Name> + Clone {
        (0..LAYER_SETS).flat_map(|layers| {
            (0..TABLE.len() as u16).filter_map(move |n| Name::from_id(n * LAYER_SETS + layers))
        })
    }

    /// A small number that means this lock in every version of the library.
    pub const fn id(self) -> u16 {
        self.0
    }

    /// The name with this [`id`](Self::id), if there is one.
    pub fn from_id(id: u16) -> Option<Name> {
        let entry = TABLE.get(usize::from(id / LAYER_SETS))?;
        entry.fits.contains(&(id % LAYER_SETS)).then_some(Name(id))
    }

    /// The canonical spelling, for C.
    pub fn as_c_str(self) -> &'static CStr {
        CStr::from_bytes_until_nul(&SPELLINGS[usize::from(self.0)]).unwrap_or_default()
    }

    /// The canonical spelling.
    pub fn as_str(self) -> &'static str {
        self.as_c_str().to_str().unwrap_or_default()
    }

    /// What the lock promises and costs. A composition's claims follow from those of its parts.
    pub fn claims(self) -> Claims {
        match (self.family(), self.inner()) {
            (Family::Barging, Some(slow)) => slow.claims().barging(),
            (Family::Fast, Some(slow)) => slow.claims().fast(),
            (Family::Tournament, Some(two)) => two.claims().tournament(),
            _ => self.entry().claims,
        }
    }

    /// The heading under which the lock is listed.
    pub fn family(self) -> Family {
        let Entry { fits, claims, .. } = self.entry();
        match self.layers() {
            BARGING.. => Family::Barging,
            FAST.. => Family::Fast,
            TOURNAMENT => Family::Tournament,
            PLAIN if fits.contains(&TOURNAMENT) => Family::TwoProcess,
            PLAIN if claims.primitives == Primitives::READ_WRITE => Family::ReadWrite,
            PLAIN if claims.primitives.contains(Primitives::FUTEX) => Family::Blocking,
            PLAIN => Family::ReadModifyWrite,
        }
    }

    /// What follows the first colon, if this is a composition.
    pub fn inner(self) -> Option<Name> {
        PREFIXES.iter().find(|(layer, _)| self.has(*layer)).map(|(layer, _)| Name(self.0 - layer))
    }

    /// The seats that suit this lock on so many cores: four for each, unless every further seat
    /// makes its passages longer.
    #[doc(hidden)]
    pub fn seats_for(self, cores: usize) -> usize {
        let scans = self.has(FAST) || self.entry().claims.lone_steps >= Growth::Linear;
        if scans {
            Self::LEAST_SEATS
        } else {
            cores.saturating_mul(4).clamp(Self::LEAST_SEATS, 1024)
        }
    }

    /// Hands the lock's type to `visitor`.
    pub fn visit<M: Os, V: Visitor<M>>(self, visitor: V) -> V::Output {
        table::visit::<M, V>(usize::from(self.0 / LAYER_SETS), self.layers(), visitor)
    }

    const fn entry(self) -> &'static Entry {
        &TABLE[(self.0 / LAYER_SETS) as usize]
    }

    const fn layers(self) -> Layers {
        self.0 % LAYER_SETS
    }

    const fn has(self, layer: Layers) -> bool {
        self.layers() & layer != 0
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Family::Blocking => "blocking",
            Family::TwoProcess => "two processes",
            Family::ReadWrite => "reads and writes",
            Family::ReadModifyWrite => "read-modify-write",
            Family::Tournament => "tournament",
            Family::Fast => "fast",
            Family::Barging => "barging",
        })
    }
}
