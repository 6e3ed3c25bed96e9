//! One call in a stack, and how it is written.

use std::borrow::Cow;

use locks_text::{LONGEST_NAME, clipped};
use serde::{Deserialize, Serialize};

/// A place in a program. It is part of the saved profile's format.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Frame {
    /// Demangled.
    pub function: Option<String>,
    /// The source file.
    pub file: Option<String>,
    /// The line in that file.
    pub line: Option<u32>,
    /// The path of the executable or library. An interpreter's frame has none.
    pub module: Option<String>,
    /// The module's build id, in hexadecimal.
    pub build_id: Option<String>,
    /// The address in the module, or in the process if there is no module.
    pub offset: u64,
}

impl Frame {
    /// The source line, or else the module and the offset.
    fn position(&self) -> String {
        match (&self.file, self.line, &self.module) {
            (Some(file), Some(line), _) => format!("{}:{line}", file_name(file)),
            (.., Some(module)) => offset_in(module, self.offset),
            _ => format!("{:#x}", self.offset),
        }
    }

    /// The function, or else the position.
    pub fn label(&self) -> String {
        self.function
            .as_deref()
            .map_or_else(|| self.position(), |function| clipped(function).into())
    }

    /// The function and the position.
    pub fn describe(&self) -> String {
        match &self.function {
            Some(function) => format!("{} ({})", clipped(function), self.position()),
            None => self.position(),
        }
    }
}

/// The last part of a path, clipped.
pub fn file_name(path: &str) -> Cow<'_, str> {
    let end = &path[path.ceil_char_boundary(path.len().saturating_sub(4 * LONGEST_NAME))..];
    clipped(end.rsplit('/').next().unwrap_or(end))
}

/// A place as `FILE+OFFSET`.
pub fn offset_in(module: &str, offset: u64) -> String {
    format!("{}+{offset:#x}", file_name(module))
}
