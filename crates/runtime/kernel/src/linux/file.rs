//! Reads the kernel's text files, of any length, without allocating.

use std::io::Write;

use super::system_call;

/// Passes each line of the file whose path has these parts to `visit`, until that gives a result.
/// A line that is longer than any path is left out.
pub fn find_line<R>(parts: &[&[u8]], mut visit: impl FnMut(&[u8]) -> Option<R>) -> Option<R> {
    let mut buffer = [0; libc::PATH_MAX as usize + 256];
    let mut room = &mut buffer[..libc::PATH_MAX as usize];
    parts.iter().try_for_each(|part| room.write_all(part)).ok()?;
    let flags = (libc::O_RDONLY | libc::O_CLOEXEC) as usize;
    let path = [libc::AT_FDCWD as usize, buffer.as_ptr() as usize, flags];
    // SAFETY: the path ends in a zero.
    let file = unsafe { system_call(libc::SYS_openat, path) }.ok()?;
    let (mut filled, mut is_too_long, mut result) = (0, false, None);
    while result.is_none() {
        let room = &mut buffer[filled..];
        // SAFETY: that much of the buffer is free.
        let read =
            unsafe { system_call(libc::SYS_read, [file, room.as_mut_ptr() as _, room.len()]) };
        let Ok(length @ 1..) = read else { break };
        let end = filled + length;
        let mut lines = buffer[..end].split(|&byte| byte == b'\n');
        filled = lines.next_back().map_or(0, <[u8]>::len);
        result = lines.filter(|_| !std::mem::take(&mut is_too_long)).find_map(&mut visit);
        if filled == buffer.len() {
            (filled, is_too_long) = (0, true);
        }
        buffer.copy_within(end - filled..end, 0);
    }
    // SAFETY: the descriptor is ours.
    let _ = unsafe { system_call(libc::SYS_close, [file]) };
    result
}

/// The decimal number that `text` is.
pub fn number(text: &[u8]) -> Option<u64> {
    str::from_utf8(text.trim_ascii()).ok()?.parse().ok()
}
