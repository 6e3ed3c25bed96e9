//! What our libraries leave in a process's memory, for `locks status` and debuggers to read.
//!
//! Each record starts with a magic number, by which a reader finds it without symbols, and even
//! after the library's file was replaced. A record that changes its layout gets a new number.
//! This crate serves our own libraries only, and may change in any release.

#![no_std]

mod settings;
mod wait;

pub use settings::{Settings, SettingsRecord, Text};
pub use wait::{Awaited, WaitRecord, waiting};
