//! The quota of processor time that control groups give the process. It allocates nothing.

use std::io::Write;

/// Whether the process's group, or one above it, allows less than this many cores' worth.
pub fn is_less_than(cores: u32) -> bool {
    is_limited(b"/proc/self/cgroup", b"/sys/fs/cgroup", cores)
}

fn is_limited(memberships: &[u8], mount: &[u8], cores: u32) -> bool {
    let mut buffer = [0; 2048];
    let Some((is_unified, mut group)) = read(&[memberships], &mut buffer).and_then(cpu_group)
    else {
        return false;
    };
    // In a container the mount starts at its own group, so the longer paths may not exist.
    loop {
        let quota = if is_unified { unified(mount, group) } else { legacy(mount, group) };
        if quota.is_some_and(|(quota, period)| quota < period.saturating_mul(cores.into())) {
            return true;
        }
        match group.iter().rposition(|&byte| byte == b'/') {
            Some(slash) => group = &group[..slash],
            None => return false,
        }
    }
}

/// The group that rules processor time, and whether it is in version 2's unified hierarchy.
fn cpu_group(memberships: &[u8]) -> Option<(bool, &[u8])> {
    let groups = memberships.split(|&byte| byte == b'\n').filter_map(|line| {
        let mut fields = line.splitn(3, |&byte| byte == b':').skip(1);
        let (controllers, group) = (fields.next()?, fields.next()?);
        let is_unified = controllers.is_empty();
        (is_unified || controllers.split(|&byte| byte == b',').any(|name| name == b"cpu"))
            .then_some((is_unified, group.strip_suffix(b"/").unwrap_or(group)))
    });
    groups.min_by_key(|&(is_unified, _)| is_unified)
}

fn unified(mount: &[u8], group: &[u8]) -> Option<(u64, u64)> {
    let mut buffer = [0; 64];
    let mut words = read(&[mount, group, b"/cpu.max"], &mut buffer)?.split(|&byte| byte == b' ');
    Some((number(words.next()?)?, number(words.next()?)?))
}

fn legacy(mount: &[u8], group: &[u8]) -> Option<(u64, u64)> {
    let setting = |name| number(read(&[mount, b"/cpu", group, name], &mut [0; 32])?);
    Some((setting(b"/cpu.cfs_quota_us")?, setting(b"/cpu.cfs_period_us")?))
}

/// No limit is written as `max` or `-1`, which are not numbers here.
fn number(text: &[u8]) -> Option<u64> {
    str::from_utf8(text.trim_ascii()).ok()?.parse().ok()
}

/// The start of the file whose path has these parts.
fn read<'a>(parts: &[&[u8]], buffer: &'a mut [u8]) -> Option<&'a [u8]> {
    let mut path = [0; 512];
    let mut room = &mut path[..511];
    parts.iter().try_for_each(|part| room.write_all(part)).ok()?;
    let flags = libc::O_RDONLY | libc::O_CLOEXEC;
    // SAFETY: the path ends in a zero, the length is the buffer's, and the descriptor is ours.
    let length = unsafe {
        let file = libc::syscall(libc::SYS_openat, libc::AT_FDCWD, path.as_ptr(), flags);
        if file < 0 {
            return None;
        }
        let length = libc::syscall(libc::SYS_read, file, buffer.as_mut_ptr(), buffer.len());
        libc::syscall(libc::SYS_close, file);
        length
    };
    buffer.get(..usize::try_from(length).ok()?)
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::os::unix::ffi::OsStrExt;

    fn is_limited(memberships: &str, files: &[(&str, &str)], cores: u32) -> bool {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files.iter().chain([&("memberships", memberships)]) {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        let memberships = root.path().join("memberships");
        super::is_limited(
            memberships.as_os_str().as_bytes(),
            root.path().as_os_str().as_bytes(),
            cores,
        )
    }

    #[test]
    fn a_quota_counts_at_any_level_if_it_is_less_than_the_cores() {
        let files = [("a/b/cpu.max", "max 100000\n"), ("a/cpu.max", "150000 100000\n")];
        assert!(is_limited("0::/a/b\n", &files, 2));
        assert!(!is_limited("0::/a/b\n", &files, 1));
        assert!(!is_limited("0::/other\n", &files, 2));
        assert!(is_limited("0::/\n", &[("cpu.max", "50000 100000\n")], 1));
    }

    #[test]
    fn a_container_sees_its_legacy_group_at_the_root() {
        let memberships = "3:cpuset:/x\n2:cpu,cpuacct:/docker/abc\n0::/\n";
        let files =
            |quota| [("cpu/cpu.cfs_quota_us", quota), ("cpu/cpu.cfs_period_us", "100000\n")];
        assert!(is_limited(memberships, &files("50000\n"), 2));
        assert!(!is_limited(memberships, &files("-1\n"), 2));
    }

    #[test]
    fn nonsense_is_no_quota() {
        assert!(!is_limited("", &[], 2));
        assert!(!is_limited("0::/\n", &[("cpu.max", "\u{0}\n")], 2));
        assert!(!is_limited(&format!("0::/{}\n", "a/".repeat(900)), &[], 2));
    }
}
