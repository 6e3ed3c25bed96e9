//! Naming a lock: by its variable, or else by the first caller past the wrappers that made it.

use std::collections::{HashMap, HashSet};

use crate::saved::{Frame, Identity, Profile};

/// Words that make a function's name one of locking.
const LOCKING: &str = "mutex mutexes mtx lock locker lck unlock rwlock spinlock rdlock wrlock \
    trylock latch sem sema semaphore cond condvar condition barrier critsec monitor";
/// Words that say nothing of what a lock is for.
const GENERIC: &str = "init initialize initialise new create make alloc allocate construct impl \
    internal thread pthread posix native os sys try timed enter exit leave acquire release scoped \
    guard auto read write reader writer shared exclusive rw r w rdwr rlock wlock runlock wunlock \
    spin slotted recursive wait signal notify one all broadcast post variable var inline wrapper wrap \
    simple fast base c t";

/// A frame without a name is taken for a wrapper once it has this many callers, and one with a name
/// once it has the second number and makes most of the locks.
const UNNAMED_CALLERS: usize = 3;
const NAMED_CALLERS: usize = 8;

/// Whether its name shows it to be a layer between a program's own code and the pthread call.
fn is_in_wrapper(frame: &Frame) -> bool {
    let in_header = frame.file.as_ref().is_some_and(|file| file.contains("/include/c++/"));
    in_header || frame.function.as_deref().is_some_and(is_wrapper)
}

/// Whether a function is the standard library's, or is named for locking and nothing more, after
/// the prefix that a C library puts on all its names.
fn is_wrapper(function: &str) -> bool {
    let name = bare(function);
    if name.starts_with("std::") || name.starts_with("__gthread_") {
        return true;
    }
    let mut path = name.rsplit("::");
    let (method, class) = (words(path.next().unwrap_or_default()), path.next().map(words));
    let is_in = |list: &str, word: &String| list.split(' ').any(|listed| listed == word);
    let is_plain = |word: &String| is_in(LOCKING, word) || is_in(GENERIC, word);
    let locks = |words: &[String]| words.iter().any(|word| is_in(LOCKING, word));
    match class {
        Some(class) if locks(&class) => class.iter().chain(&method).all(is_plain),
        // A namespace or a class of the program's own, whose `lock` is a wrapper all the same.
        Some(_) => locks(&method) && method.iter().all(is_plain),
        None => {
            // A prefix is short, or is followed by "thread". `cache_lock_init` has none.
            let before_thread = method.iter().position(|word| word == "thread").filter(|&n| n <= 2);
            let short = |word: &String| word.len() <= 4 || word.ends_with(|c: char| c.is_numeric());
            let prefix = before_thread.unwrap_or(method.first().is_some_and(short).into());
            locks(&method) && method[prefix..].iter().all(is_plain)
        }
    }
}

/// The qualified name without return type, template arguments or parameters.
fn bare(function: &str) -> String {
    let (mut depth, mut name) = (0usize, String::new());
    for c in function.trim_start_matches("(anonymous namespace)::").chars().take(1000) {
        match c {
            '<' => depth += 1,
            '>' => depth = depth.saturating_sub(1),
            '(' if depth == 0 => break,
            ' ' if depth == 0 => name.clear(),
            _ if depth == 0 => name.push(c),
            _ => {}
        }
    }
    name
}

/// The words of an identifier in snake case or camel case, in lower case.
fn words(identifier: &str) -> Vec<String> {
    // What follows a dot is the compiler's: `.cold`, `.constprop.0`.
    let letters: Vec<char> = identifier.chars().take_while(|&c| c != '.').collect();
    let mut spaced = String::new();
    for (at, &c) in letters.iter().enumerate() {
        let is_lower =
            |at: usize| letters.get(at).is_some_and(|c| c.is_lowercase() || c.is_numeric());
        if c.is_uppercase() && (is_lower(at.wrapping_sub(1)) || is_lower(at + 1)) {
            spaced.push(' ');
        }
        spaced.push(if c.is_alphanumeric() { c.to_ascii_lowercase() } else { ' ' });
    }
    spaced.split_whitespace().map(String::from).collect()
}

/// The frames from the first that is the program's own on.
pub fn past_wrappers<'a>(stack: &'a [usize], frames: &[Frame]) -> &'a [usize] {
    const MOST_WRAPPERS: usize = 16;
    let own = stack.iter().take(MOST_WRAPPERS).position(|&frame| !is_in_wrapper(&frames[frame]));
    &stack[own.unwrap_or(0)..]
}

/// Names every lock, and gives the frame that names each of the profile's identities.
pub fn name_all(profile: &mut Profile) -> Vec<Option<usize>> {
    let (identities, frames) = profile.identities();
    let mut origins: Vec<_> =
        identities.iter().map(|id| past_wrappers(&id.origin.frames, frames)).collect();
    // Where names say nothing, a wrapper shows by the many places that call it.
    for _ in 0..2 {
        let mut callers: HashMap<usize, HashSet<usize>> = HashMap::new();
        for origin in &origins {
            if let [first, caller, ..] = **origin {
                callers.entry(first).or_default().insert(caller);
            }
        }
        let all: usize = callers.values().map(HashSet::len).sum();
        for origin in origins.iter_mut().filter(|origin| origin.len() > 1) {
            let count = callers[&origin[0]].len();
            let is_shared = match frames[origin[0]].function {
                None => count >= UNNAMED_CALLERS,
                Some(_) => count >= NAMED_CALLERS && 2 * count > all,
            };
            if is_shared {
                *origin = past_wrappers(&origin[1..], frames);
            }
        }
    }
    let names: Vec<_> =
        identities.iter().zip(&origins).map(|(id, it)| name(id, it, frames)).collect();
    let sites = origins.iter().map(|origin| origin.first().copied()).collect();
    identities.into_iter().zip(names).for_each(|(id, name)| id.name = name);
    sites
}

fn name(id: &Identity, origin: &[usize], frames: &[Frame]) -> String {
    let origin = origin.iter().map(|&frame| &frames[frame]);
    let by_origin = origin.clone().next().map(|site| {
        let made = format!("{} in {}", id.event(), site.describe());
        // A stripped library's exported functions say more than the offsets in between.
        let in_module = origin.take_while(|frame| frame.module == site.module);
        match in_module.filter_map(|frame| frame.function.as_ref()).find(|name| !is_wrapper(name)) {
            Some(caller) if site.function.is_none() => {
                format!("{made}, under {}", crate::words::clipped(caller))
            }
            _ => made,
        }
    });
    (id.symbol.clone().or(by_origin).or(id.location.clone())).unwrap_or_else(|| id.address.clone())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wrappers_are_told_from_the_code_that_uses_them() {
        for wrapper in [
            "kyotocabinet::Mutex::Mutex()",
            "kyotocabinet::SlottedRWLock::SlottedRWLock(unsigned long)",
            "base::internal::LockImpl::LockImpl()",
            "leveldb::port::CondVar::Wait()",
            "void std::lock<std::mutex, std::mutex>(std::mutex&, std::mutex&)",
            "ldap_pvt_thread_mutex_init",
            "ldap_pvt_thread_rdwr_init_lock",
            "CRYPTO_THREAD_lock_new",
            "PyThread_allocate_lock",
            "sqlite3_mutex_enter",
            "uv_mutex_init",
            "Lck__New",
            "make_lock.constprop.0",
        ] {
            assert!(is_wrapper(wrapper), "{wrapper}");
        }
        for user in [
            "kyotocabinet::CacheDB::CacheDB()",
            "LockManager::LockManager()",
            "Cache<Mutex>::insert(Lock const&)",
            "cache_lock_init",
            "lock_account_table",
            "block_init",
            "thread_init",
            "",
        ] {
            assert!(!is_wrapper(user), "{user}");
        }
    }
}
