//! How much memory a search can take without being killed for it.

use std::fs;

/// The least of the machine's spare memory, the container's limit and the address space's.
pub fn available() -> Option<usize> {
    let limits = [
        ("/proc/meminfo", "MemAvailable:", 1024),
        ("/sys/fs/cgroup/memory.max", "", 1),
        ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "", 1),
        ("/proc/self/limits", "Max address space", 1),
    ];
    let bytes = limits.into_iter().filter_map(|(path, label, unit)| {
        let text = fs::read_to_string(path).ok()?;
        let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
        rest.split_whitespace().next()?.parse::<usize>().ok()?.checked_mul(unit)
    });
    bytes.min()
}
