//! What a preloaded library needs to stand in for another: the table of the functions that it
//! replaces, the loader's list of objects, its settings, and the decision to stand aside.
//!
//! This crate knows no lock, and exports no symbol. It never calls `malloc` and takes no lock, so it
//! works at any point in a program's life.

#![cfg(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64"))]

mod aside;
mod children;
mod family;
pub mod loaded;
mod message;
pub mod next;
pub mod settings;
mod symbols;
pub mod watch;

pub use aside::{is_known_replaced, replaces};
pub use family::{Families, Family, Function, UnknownFamily};
pub use message::fatal;
pub use next::Next;
pub use symbols::types;

/// What `locks status` is told of the preload.
pub static SETTINGS: locks_status_layout::SettingsRecord =
    locks_status_layout::SettingsRecord::new();

/// The part of a preload's constructor that all families share. No call depends on its having run.
/// It reads the settings, so that a bad one is reported before `main`.
///
/// # Safety
///
/// No other thread may use the environment meanwhile.
pub unsafe fn start() {
    aside::announce();
    if Family::ALL.iter().copied().any(replaces) {
        SETTINGS.set_spin_off(!settings::is_on("LOCKS_SPIN"));
    }
    // Last, as it moves the variables.
    if !settings::is_on("LOCKS_CHILDREN") {
        // SAFETY: the caller's promise.
        unsafe { children::leave_the_environment() };
    }
}
