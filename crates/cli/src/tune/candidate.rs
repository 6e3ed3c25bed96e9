//! What is compared: glibc, or a lock with a way of waiting and the families that it replaces.

use std::os::unix::ffi::OsStrExt;
use std::process::Command;
use std::{env, fmt};

use locks_catalog::Name;
use locks_interpose::{Families, Family, settings};
use locks_launch::Preload;

use crate::arguments::{Locks, label};

/// The families that change how other libraries wait, and so may help or harm whatever the lock.
const TRIED_WITHOUT: [&str; 2] = ["futex", "openmp"];

#[derive(Clone, Copy)]
pub struct Candidate {
    /// `None` is glibc.
    pub lock: Option<Name>,
    spin_off: bool,
    families: Families,
    /// It differs from the user's own settings.
    is_variant: bool,
}

impl Candidate {
    /// glibc, the locks, and the variants of the default lock if that is among them. What the
    /// environment has turned off stays off, as there may be a reason that a race cannot see.
    pub fn all(locks: &Locks) -> Vec<Self> {
        let spin_off =
            env::var_os("LOCKS_SPIN").is_some_and(|it| settings::means_off(it.as_bytes()));
        let list = env::var_os("LOCKS_REPLACE").unwrap_or_default();
        let families = Families::parse(list.as_bytes()).unwrap_or(Families::ALL);
        let plain = |lock| Self { lock, spin_off, families, is_variant: false };
        let mut all: Vec<_> = locks.after_glibc().into_iter().map(plain).collect();
        if locks.0.contains(&Name::default()) {
            let variant = Self { is_variant: true, ..plain(Some(Name::default())) };
            all.extend((!spin_off).then_some(Self { spin_off: true, ..variant }));
            let fewer = TRIED_WITHOUT.iter().filter_map(|name| without(families, name));
            all.extend(fewer.map(|families| Self { families, ..variant }));
        }
        all
    }

    /// Whether it is what `locks run` does unless told otherwise.
    pub fn is_default(&self) -> bool {
        self.lock == Some(Name::default()) && !self.is_variant
    }

    /// The value of `locks run --spin`, unless this is glibc.
    pub fn spin(self) -> Option<&'static str> {
        self.lock.map(|_| if self.spin_off { "off" } else { "on" })
    }

    /// The value of `locks run --replace`, unless this is glibc.
    pub fn replace(self) -> Option<String> {
        let is_all = self.families == Families::ALL;
        self.lock.map(|_| if is_all { "all".into() } else { self.families.to_string() })
    }

    pub fn apply(self, preload: &Preload, command: &mut Command) {
        preload.apply_or_remove(command, self.lock);
        if self.is_variant {
            command.envs(self.spin().map(|switch| ("LOCKS_SPIN", switch)));
            command.envs(self.replace().map(|families| ("LOCKS_REPLACE", families)));
        }
    }
}

/// `None` if that family is not among them, or is the only one.
fn without(families: Families, name: &str) -> Option<Families> {
    let is_kept = |family: &&Family| families.contains(**family) && family.name() != name;
    let names: Vec<_> = Family::ALL.iter().filter(is_kept).map(|family| family.name()).collect();
    let fewer = Families::parse(names.join(",").as_bytes()).ok()?;
    (!names.is_empty() && fewer != families).then_some(fewer)
}

/// As it follows `locks run --lock`.
impl fmt::Display for Candidate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(label(self.lock))?;
        if self.spin() == Some("off") {
            f.write_str(" --spin off")?;
        }
        match self.replace().filter(|families| families != "all") {
            Some(families) => write!(f, " --replace {families}"),
            None => Ok(()),
        }
    }
}
