//! What samples add to a recording: the waits that are not pthread's, and whatever did not record.

use locks_process::file_name;
use locks_waits::{Kind as Waited, Object, Role, Samples};

use crate::sampled;
use crate::saved::{Kind, Lock, Profile};

/// Takes a profile that has been grouped.
pub fn add(profile: &mut Profile, samples: &Samples) {
    // CPython makes all its locks at one place, where only the samples tell them apart.
    let is_python_lock =
        |it: &Object| (it.wait.kind, it.wait.role) == (Waited::PythonLock, Role::Lock);
    if samples.objects.iter().any(is_python_lock) {
        let is_pythons = |lock: &Lock| {
            let maker =
                lock.id.origin.frames.first().and_then(|&it| profile.frames[it].module.as_deref());
            lock.id.kind == Kind::Semaphore && maker.is_some_and(is_python)
        };
        profile.mutexes.retain(|lock| !is_pythons(lock));
    }
    let unmeasured: Vec<_> = profile.unmeasured.iter().map(|process| process.pid).collect();
    let has_left_out = !profile.left_out.is_empty();
    sampled::add(profile, samples, |object| {
        use Waited::*;
        matches!(object.wait.kind, Futex | Gil | PythonLock | Monitor | Park | OpenMp)
            || unmeasured.contains(&object.pid)
            || has_left_out && !object.wait.is_ours
    });
    if samples.unread.iter().any(|process| !unmeasured.contains(&process.pid)) {
        profile.other_futex_ns = None;
    }
}

/// Whether the file at `path` is CPython's, by its name.
pub fn is_python(path: &str) -> bool {
    file_name(path).trim_start_matches("lib").starts_with("python")
}
