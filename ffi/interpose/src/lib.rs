//! What a preloaded library needs to stand in for another: the table of the functions that it
//! replaces, the loader's list of objects, its settings, and the decision to stand aside. It also
//! looks at the calls by which a program would otherwise come to harm under the preload.
//!
//! This crate knows no lock, and exports no symbol. It never calls `malloc` and takes no lock, so it
//! works at any point in a program's life.

#![cfg(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64"))]

mod aside;
pub mod bypass;
mod call;
mod children;
mod clock_forms;
pub mod exec;
mod family;
pub mod handlers;
pub mod loaded;
mod message;
pub mod next;
mod program;
pub mod settings;
mod symbols;
pub mod watch;

pub use aside::{is_known_replaced, replaces, replaces_any};
pub use call::{Call, Target};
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
/// `arguments` must be the constructor's second argument, and no other thread may use the
/// environment meanwhile.
pub unsafe fn start(arguments: *const *const std::ffi::c_char) {
    aside::announce();
    if replaces_any() {
        SETTINGS.set_spin_off(settings::word("LOCKS_SPIN", &["on", "off", "yield"]) == "off");
        locks_kernel::start_watched(|name| {
            let mut glibc = loaded::objects().filter(|object| object.is_glibc());
            glibc.find_map(|object| object.function(name.to_bytes())).unwrap_or_default()
        });
    } else {
        locks_kernel::Restriction::Idle.impose();
    }
    if settings::word("LOCKS_CHILDREN", &["on", "off"]) == "off" {
        // SAFETY: the caller's promise.
        unsafe { children::leave_the_environment(arguments) };
    }
}
