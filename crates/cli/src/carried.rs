//! The libraries inside this executable: a constant for each that `build.rs` built, and `ALL`.

use anyhow::Result;
use locks_launch::{Library, Preload};

use crate::output::warn;

include!(concat!(env!("OUT_DIR"), "/carried.rs"));

/// Gives `library` a path, and warns if that has a drawback.
pub fn preload(library: &Library) -> Result<Preload> {
    let preload = Preload::of(library)?;
    preload.drawback().into_iter().for_each(warn);
    Ok(preload)
}
