//! The quota of processor time that control groups give the process.

use super::file::{find_line, number};

/// Whether the process's group, or one above it, allows less than this many cores' worth.
pub fn is_less_than(cores: u32) -> bool {
    is_limited(b"/proc/self/cgroup", b"/sys/fs/cgroup", cores)
}

/// Version 1's group for processor time rules if there is one. Version 2's is listed last.
fn is_limited(memberships: &[u8], mount: &[u8], cores: u32) -> bool {
    let verdict = find_line(&[memberships], |line| {
        let mut fields = line.splitn(3, |&byte| byte == b':').skip(1);
        let (controllers, group) = (fields.next()?, fields.next()?);
        let group = group.strip_suffix(b"/").unwrap_or(group);
        let has_cpu = controllers.split(|&byte| byte == b',').any(|name| name == b"cpu");
        let limit = if has_cpu { legacy } else { controllers.is_empty().then_some(unified)? };
        // In a container the mount starts at its own group, so the longer paths may not exist.
        let ends = (0..=group.len()).filter(|&end| group.get(end).is_none_or(|&byte| byte == b'/'));
        let mut limits = ends.filter_map(|end| limit(mount, &group[..end]));
        Some(limits.any(|(quota, period)| quota < period.saturating_mul(cores.into())))
    });
    verdict == Some(true)
}

/// No limit is written as `max` or `-1`, which are not numbers here.
fn unified(mount: &[u8], group: &[u8]) -> Option<(u64, u64)> {
    find_line(&[mount, group, b"/cpu.max"], |line| {
        let mut words = line.split(|&byte| byte == b' ').map(number);
        words.next()?.zip(words.next()?)
    })
}

fn legacy(mount: &[u8], group: &[u8]) -> Option<(u64, u64)> {
    let setting = |name| find_line(&[mount, b"/cpu", group, name], number);
    Some((setting(b"/cpu.cfs_quota_us")?, setting(b"/cpu.cfs_period_us")?))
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
    fn the_group_may_come_late_in_a_long_file() {
        let pod = format!("/kubepods/{}", "burstable/".repeat(60));
        let others =
            format!("1:pids:/{}\n", "a".repeat(9000)) + &format!("3:memory:{pod}\n").repeat(12);
        let quota = format!("{}cpu.max", &pod[1..]);
        assert!(is_limited(&format!("{others}0::{pod}\n"), &[(&quota, "50000 100000\n")], 2));
    }

    #[test]
    fn nonsense_is_no_quota() {
        assert!(!is_limited("", &[], 2));
        assert!(!is_limited("0::/\n", &[("cpu.max", "\u{0}\n")], 2));
        assert!(!is_limited(&format!("0::/{}\n", "a/".repeat(900)), &[], 2));
    }
}
