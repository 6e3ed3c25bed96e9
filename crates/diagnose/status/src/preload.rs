//! Whether a preload of ours is in the process, and how it is configured.

use locks_status_layout::{SettingsRecord, Text};

use crate::report::{Preload, PreloadState};
use locks_process::{Mapping, Process};

const LIBRARIES: [&str; 2] = ["liblocks_preload.so", "liblocks_profile.so"];
/// Our libraries have far less initialised data than this.
const LARGEST_DATA: u64 = 1 << 20;
const LONGEST_TEXT: u64 = 1000;

pub fn detect(process: &Process) -> Preload {
    // The record is looked for in every library, as ours may have been renamed.
    if let Some(found) = process.mappings.iter().find_map(|data| from_record(process, data)) {
        return found;
    }
    let is_ours = |path: &str| LIBRARIES.iter().any(|library| path.contains(library));
    match process.mappings.iter().find(|mapping| is_ours(&mapping.file_name())) {
        Some(library) => Preload {
            lock: process.variable("LOCKS_LOCK").filter(|lock| !lock.is_empty()),
            ..loaded_from(library)
        },
        None => Preload {
            reason: process.variable("LD_PRELOAD").filter(|list| is_ours(list)).map(|_| {
                "LD_PRELOAD names it, so the path is wrong, or the program is static or setuid"
                    .into()
            }),
            ..Preload::default()
        },
    }
}

fn loaded_from(library: &Mapping) -> Preload {
    Preload {
        state: PreloadState::Loaded,
        library: Some(library.path.to_string_lossy().into()),
        replaced: library.deleted && !library.file_name().starts_with("memfd:"),
        ..Preload::default()
    }
}

fn from_record(process: &Process, data: &Mapping) -> Option<Preload> {
    let (size, is_file) = (data.size(), data.path.is_absolute());
    if !(data.writable && data.private && data.offset != 0 && is_file && size <= LARGEST_DATA) {
        return None;
    }
    let words = process.words(data.range.start, size as usize / 8);
    let settings = words.array_windows().find_map(|words| SettingsRecord::decode(*words))?;
    let text = |text: Text| {
        let bytes = process.bytes(text.address, text.length.min(LONGEST_TEXT) as usize);
        (!bytes.is_empty()).then(|| String::from_utf8_lossy(&bytes).into_owned())
    };
    Some(match text(settings.stands_aside) {
        None => Preload {
            state: PreloadState::Active,
            lock: Some(text(settings.lock)?),
            spin: Some(if settings.spin_off { "off" } else { "on" }),
            ..loaded_from(data)
        },
        reason => Preload { state: PreloadState::StandingAside, reason, ..loaded_from(data) },
    })
}
