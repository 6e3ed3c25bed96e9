//! What is compared: glibc, or a lock with a way of waiting.

use std::fmt;
use std::process::Command;

use locks_blocking::internal::{Kernel, Native, Polling};
use locks_catalog::Name;
use locks_launch::Preload;

use crate::arguments::{Locks, label};

#[derive(Clone, Copy)]
pub struct Candidate {
    /// `None` is glibc's mutex.
    pub lock: Option<Name>,
    spin_off: bool,
}

impl Candidate {
    /// glibc, the locks, and the default lock once more without spinning if it is among them.
    pub fn all(locks: &Locks) -> Vec<Self> {
        // Whoever has turned spinning off has a reason that a race cannot see.
        let spin_off = Native::resources().polling == Polling::Off;
        let candidate = |lock: Option<Name>| Self { lock, spin_off: spin_off && lock.is_some() };
        let mut all: Vec<_> = locks.after_glibc().into_iter().map(candidate).collect();
        if !spin_off && locks.0.contains(&Name::default()) {
            all.push(Self { lock: Some(Name::default()), spin_off: true });
        }
        all
    }

    /// The value of `locks run --spin`, unless this is glibc.
    pub fn spin(self) -> Option<&'static str> {
        self.lock.map(|_| if self.spin_off { "off" } else { "on" })
    }

    pub fn apply(self, preload: &Preload, command: &mut Command) {
        preload.apply_or_remove(command, self.lock);
        if self.spin_off {
            command.env("LOCKS_SPIN", "off");
        }
    }
}

/// As it follows `locks run --lock`.
impl fmt::Display for Candidate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", label(self.lock), if self.spin_off { " --spin off" } else { "" })
    }
}
