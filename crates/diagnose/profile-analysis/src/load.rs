//! Reading a saved profile of any version.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use encoding_rs_io::DecodeReaderBytes;
use serde_json::Value;
use serde_json::error::Category;

use crate::saved::{FORMAT, Profile, VERSION};
use crate::words::shown;

const NOT_OURS: &str = "it is not a profile that `locks profile --json` saved";
const DAMAGED: &str = "it is damaged";

impl Profile {
    /// Reads a file that [`to_json`](Self::to_json) wrote, even after an editor has saved it again.
    pub fn load(path: &Path) -> Result<Profile> {
        let read = || Self::read(File::open(path)?);
        read().with_context(|| format!("cannot read '{}'", shown(&path.to_string_lossy())))
    }

    fn read(file: impl Read) -> Result<Profile> {
        let text = BufReader::new(DecodeReaderBytes::new(file));
        let json: Value = serde_json::from_reader(text).map_err(explain)?;
        ensure!(json["format"] == FORMAT, NOT_OURS);
        match json["version"].as_u64() {
            Some(1..=VERSION) => {}
            Some(newer) if newer > VERSION => bail!(
                "a newer `locks` saved it in format version {newer}, and this one reads up to \
                 version {VERSION}"
            ),
            _ => bail!("{DAMAGED}: it has no valid version"),
        }
        let mut profile: Profile = serde_json::from_value(json).map_err(explain)?;
        let mut last = None;
        profile.each_stack(|frames| last = frames.iter().copied().max().max(last));
        if let Some(frame) = last {
            ensure!(frame < profile.frames.len(), "{DAMAGED}: there is no frame {frame}");
        }
        Ok(profile)
    }
}

fn explain(error: serde_json::Error) -> anyhow::Error {
    // The parser's messages quote the file.
    let message = shown(&error.to_string());
    match error.classify() {
        Category::Io => anyhow!(message),
        Category::Eof if (error.line(), error.column()) == (1, 0) => anyhow!("it is empty"),
        Category::Eof | Category::Data => anyhow!("{DAMAGED}: {message}"),
        Category::Syntax => anyhow!(
            "{NOT_OURS}, or {DAMAGED} (it must be JSON, in UTF-8 or with a byte order mark): {message}"
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_profile_opens_as_an_editor_or_a_shell_saves_it() {
        let (format, summary) = (FORMAT.into(), "1 µs".into());
        let json = Profile { format, version: VERSION, summary, ..Profile::default() }.to_json();
        let marked = format!("\u{feff} \r\n{json}");
        let wide = |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect();
        for bytes in [
            wide(u16::to_le_bytes),
            wide(u16::to_be_bytes),
            marked.clone().into(),
            json.into_bytes(),
        ] {
            assert_eq!(Profile::read(&bytes[..]).unwrap().summary, "1 µs");
        }
    }

    #[test]
    fn an_endless_device_is_refused_at_once() {
        assert!(Profile::read(std::io::repeat(0)).err().unwrap().to_string().starts_with(NOT_OURS));
    }
}
