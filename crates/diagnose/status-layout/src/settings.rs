//! How a preload was configured, written in its own data.
//!
//! The environment cannot tell: servers overwrite theirs to set a process title, and it says
//! nothing of a preload that stands aside.

use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::Relaxed;

const MAGIC: u64 = u64::from_le_bytes(*b"lockSt01");

/// Where a string is in the process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Text {
    /// The address of its first byte.
    pub address: u64,
    /// Its length in bytes.
    pub length: u64,
}

/// What a [`SettingsRecord`] held. A text of no length has not been set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings {
    /// The name of the lock.
    pub lock: Text,
    /// Why the preload leaves everything to the C library.
    pub stands_aside: Text,
    /// Whether every wait sleeps at once.
    pub spin_off: bool,
}

/// A preload keeps one of these in a `static`. The magic number puts it among the initialised data.
#[repr(transparent)]
pub struct SettingsRecord([AtomicU64; Self::WORDS]);

impl SettingsRecord {
    /// The size of a record, in 64-bit words.
    pub const WORDS: usize = 6;

    /// A record with nothing set.
    pub const fn new() -> Self {
        let mut words = [const { AtomicU64::new(0) }; Self::WORDS];
        words[0] = AtomicU64::new(MAGIC);
        SettingsRecord(words)
    }

    /// Says which lock serves the mutexes.
    pub fn set_lock(&self, name: &'static str) {
        self.set_text(1, name);
    }

    /// Says why the preload leaves everything to the C library, as a clause: "ThreadSanitizer is
    /// loaded".
    pub fn set_stands_aside(&self, reason: &'static str) {
        self.set_text(3, reason);
    }

    /// Says whether every wait sleeps at once.
    pub fn set_spin_off(&self, off: bool) {
        self.0[5].store(off.into(), Relaxed);
        self.keep();
    }

    fn set_text(&self, index: usize, text: &'static str) {
        self.0[index].store(text.as_ptr().addr() as u64, Relaxed);
        self.0[index + 1].store(text.len() as u64, Relaxed);
        self.keep();
    }

    /// Nothing in the process reads the record, so the compiler would drop it.
    fn keep(&self) {
        core::hint::black_box(self);
    }

    /// The settings in `words`, if they are a record.
    pub fn decode(words: [u64; Self::WORDS]) -> Option<Settings> {
        let text = |index: usize| Text { address: words[index], length: words[index + 1] };
        (words[0] == MAGIC).then(|| Settings {
            lock: text(1),
            stands_aside: text(3),
            spin_off: words[5] != 0,
        })
    }
}

impl Default for SettingsRecord {
    fn default() -> Self {
        Self::new()
    }
}
