//! Reading a saved profile of any version.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use encoding_rs_io::DecodeReaderBytesBuilder;
use serde::Deserialize;

use crate::saved::{FORMAT, Profile, VERSION};
use crate::words::shown;

const NOT_OURS: &str = "it is not a profile that `locks profile --json` saved";
const DAMAGED: &str = "it is damaged";
/// How far the opening brace may be from the start.
const MOST_SPACE: u64 = 1 << 28;

impl Profile {
    /// Reads a file that [`to_json`](Self::to_json) wrote, even after an editor has saved it again.
    pub fn load(path: &Path) -> Result<Profile> {
        let read = || Self::read(File::open(path)?);
        read().with_context(|| format!("cannot read '{}'", shown(&path.to_string_lossy())))
    }

    fn read(mut file: impl Read) -> Result<Profile> {
        let mut start = Vec::new();
        file.by_ref().take(2).read_to_end(&mut start)?;
        // UTF-16 may come without a byte order mark, but JSON starts in ASCII.
        let encoding = match start[..] {
            [1..=0x7f, 0] => Some(encoding_rs::UTF_16LE),
            [0, 1..=0x7f] => Some(encoding_rs::UTF_16BE),
            _ => None,
        };
        let decoded = DecodeReaderBytesBuilder::new().encoding(encoding).build(start.chain(file));
        // A device or a core file is refused before it has filled the memory.
        let mut text = BufReader::new(decoded).take(MOST_SPACE);
        let first = loop {
            let chunk = text.fill_buf()?;
            ensure!(!chunk.is_empty(), "it is empty");
            let (length, rest) = (chunk.len(), chunk.trim_ascii_start());
            match rest.first() {
                Some(&first) => break first,
                None => text.consume(length),
            }
        };
        ensure!(first == b'{', NOT_OURS);
        let mut bytes = Vec::new();
        text.into_inner().read_to_end(&mut bytes)?;
        Self::parse(&bytes)
    }

    fn parse(bytes: &[u8]) -> Result<Profile> {
        #[derive(Deserialize)]
        struct Label {
            format: Option<serde_json::Value>,
            version: Option<serde_json::Value>,
        }
        // The parser's messages quote the file.
        let damaged =
            |error: serde_json::Error| anyhow!("{DAMAGED}: {}", shown(&error.to_string()));
        let label: Label = serde_json::from_slice(bytes).map_err(damaged)?;
        ensure!(label.format.is_some_and(|format| format == FORMAT), NOT_OURS);
        match label.version.and_then(|version| version.as_u64()) {
            Some(1..=VERSION) => {}
            Some(newer) if newer > VERSION => bail!(
                "a newer `locks` saved it in format version {newer}, and this one reads up to \
                 version {VERSION}"
            ),
            _ => bail!("{DAMAGED}: it has no valid version"),
        }
        let mut profile: Profile = serde_json::from_slice(bytes).map_err(damaged)?;
        let mut last = None;
        profile.each_stack(|frames| last = frames.iter().copied().max().max(last));
        if let Some(frame) = last {
            ensure!(frame < profile.frames.len(), "{DAMAGED}: there is no frame {frame}");
        }
        Ok(profile)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_profile_opens_in_any_unicode_form_and_after_any_space() {
        let (format, summary) = (FORMAT.into(), "1 µs".into());
        let json = Profile { format, version: VERSION, summary, ..Profile::default() }.to_json();
        for lead in ["", "\u{feff}", &" \r\n".repeat(50_000)] {
            let text = format!("{lead}{json}");
            let wide = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
            for bytes in [wide(u16::to_le_bytes), wide(u16::to_be_bytes), text.clone().into_bytes()]
            {
                assert_eq!(Profile::read(&bytes[..]).unwrap().summary, "1 µs");
            }
        }
        assert_eq!(Profile::read(std::io::repeat(0)).err().unwrap().to_string(), NOT_OURS);
    }
}
