//! What was not seen, and could have changed the answer.

use super::is_much;
use crate::record::is_python;
use crate::saved::{Kind, Profile, total};
use crate::words::{counted, file_name, plural, time};

/// With fewer looks, a lock that has a tenth of the time is too often in none of them.
const FEWEST_LOOKS: u64 = 20;

/// Why there can be no all-clear, as a clause.
pub fn in_the_waiting(profile: &Profile) -> Option<String> {
    let unseen_cpu = total(profile.unmeasured.iter().map(|process| process.cpu_ns));
    // A lone thread that did little can have waited for no thread of its own.
    let is_unmeasured = profile.unmeasured.iter().any(|process| process.threads != Some(1))
        || !profile.unmeasured.is_empty()
            && (profile.threads == 0 || unseen_cpu > profile.cpu_ns / 2);
    if !profile.left_out.is_empty() {
        Some(format!("{} were left to glibc and not recorded", profile.left_out_names()))
    } else if is_unmeasured {
        Some(format!("the work in {} was not measured", profile.unmeasured_names()))
    } else if let Some(looks) = profile.samples.filter(|&looks| looks < FEWEST_LOOKS) {
        Some(format!("there was time for only {} at the threads", counted(looks, "look")))
    } else if profile.samples.is_some()
        && profile.spinning_unseen
        && profile.threads > 1
        && is_much(profile, profile.cpu_ns)
    {
        Some("the running threads could not be examined, and may have been spinning".into())
    } else {
        match profile.other_futex_ns {
            None => Some("the threads' sleeps on bare futexes could not be examined".into()),
            Some(nanos) => is_much(profile, nanos).then(|| {
                format!(
                    "threads slept for {} on bare futexes, which may or may not be locks",
                    time(nanos)
                )
            }),
        }
    }
}

/// The locks that the program is known to have, and whose order is not recorded.
pub fn in_the_order(profile: &Profile) -> Vec<String> {
    let programs = profile.entries().map(|lock| &*lock.id.program);
    let modules = profile.frames.iter().filter_map(|frame| frame.module.as_deref());
    let files: Vec<_> = programs.chain(modules).collect();
    let has = |kinds: &[Kind]| profile.mutexes.iter().any(|lock| kinds.contains(&lock.id.kind));
    let is_python = files.iter().copied().any(is_python) || has(&[Kind::Gil, Kind::PythonLock]);
    let is_java = files.iter().any(|path| file_name(path) == "libjvm.so");
    // The C library's own locks are on bare futexes, and a sample may find any program in one.
    let futexes = profile.mutexes.iter().filter(|lock| lock.id.kind == Kind::Futex);
    let on_futexes = total(futexes.map(|lock| lock.wait_ns).chain(profile.other_futex_ns));
    let others = [
        (is_python, "Python's locks"),
        (is_java || has(&[Kind::Monitor, Kind::Park]), "Java's locks"),
        (!is_python && has(&[Kind::Semaphore]), "the semaphores that serve as locks"),
        (is_much(profile, on_futexes), "the locks on bare futexes"),
    ];
    let others = others.into_iter().filter(|it| it.0).map(|it| it.1.into());
    let is_ordered = |kind: &&Kind| matches!(kind, Kind::Mutex | Kind::Rwlock | Kind::Spinlock);
    let left_out = profile.left_out.iter().filter(is_ordered);
    let left_out =
        left_out.map(|kind| format!("the {} that were left to glibc", plural(kind.noun())));
    let processes = (!profile.unmeasured.is_empty())
        .then(|| format!("the locks of {}", profile.unmeasured_names()));
    others.chain(left_out).chain(processes).collect()
}
