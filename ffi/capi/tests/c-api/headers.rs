//! What the headers accept and what they refuse.

use std::collections::BTreeSet;
use std::fs;

use crate::support::{blessing, compile, root};

const STRICT: [&str; 6] = ["-fsyntax-only", "-Wall", "-Wextra", "-pedantic", "-Wshadow", "-Werror"];
const MAPPED: [&str; 2] = ["-include", "locks_pthread.h"];

#[track_caller]
fn compiles_cleanly(std: &str, flags: &[&str], text: &str) {
    let outcome = compile(std, &[&STRICT, flags].concat(), text);
    assert!(outcome.passed_silently(), "{outcome}");
}

#[test]
fn locks_h_is_what_cbindgen_makes() {
    let config = cbindgen::Config::from_file(root("ffi/capi/cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config);
    let mut fresh = Vec::new();
    builder.with_src(root("ffi/capi/src/lib.rs")).generate().unwrap().write(&mut fresh);
    let header = root("include/locks.h");
    if blessing() {
        fs::write(&header, &fresh).unwrap();
    }
    assert!(
        fs::read(header).unwrap() == fresh,
        "include/locks.h is stale; run: LOCKS_BLESS=1 cargo test -p locks-capi --test c-api locks_h"
    );
}

#[test]
fn every_declaration_in_locks_h_has_its_docs() {
    let header = fs::read_to_string(root("include/locks.h")).unwrap();
    let lines: Vec<_> = header.lines().collect();
    let declares = |line: &str| line.starts_with(char::is_alphabetic) && line.contains("locks_");
    let declarations: Vec<_> = lines.windows(2).filter(|pair| declares(pair[1])).collect();
    assert!(declarations.len() > 30);
    for pair in declarations {
        assert_eq!(pair[0], " */", "{}", pair[1]);
    }
}

#[test]
fn locks_h_is_clean_in_every_standard() {
    let text = "#include <locks.h>\n#include <locks.h>
        locks_mutex_t normal = LOCKS_MUTEX_INITIALIZER;
        locks_mutex_t recursive = LOCKS_RECURSIVE_MUTEX_INITIALIZER;
        locks_mutex_t checking = LOCKS_ERRORCHECK_MUTEX_INITIALIZER;
        locks_cond_t cond = LOCKS_COND_INITIALIZER;
        int main(void) { return locks_cond_timedwait(&cond, &normal, NULL); }\n";
    for std in ["c99", "c11", "c++17"] {
        compiles_cleanly(std, &[], text);
    }
}

#[test]
fn locks_hpp_is_clean_in_every_standard() {
    let text = "#include <locks.hpp>
        locks::mutex plain; locks::recursive_mutex named(\"mcs\"); locks::barrier all(2);
        template class locks::counting_semaphore<>;
        template class locks::shared_lock_guard<locks::shared_mutex>;
        int main() { return plain.try_lock_until(std::chrono::system_clock::now()); }\n";
    compiles_cleanly("c++11", &["-fno-exceptions"], text);
    compiles_cleanly("c++17", &["-Wconversion", "-Wold-style-cast"], text);
    compiles_cleanly("c++20", &MAPPED, text);
}

#[test]
fn locks_pthread_h_is_clean_before_and_after_pthread_h() {
    let body = "static pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;
        static pthread_cond_t c = PTHREAD_COND_INITIALIZER;
        int (*unlock)(locks_mutex_t *) = pthread_mutex_unlock;
        int main(void) { pthread_mutex_init(&m, NULL); return pthread_cond_wait(&c, &m); }\n";
    for std in ["c99", "c11", "c++98", "c++17"] {
        compiles_cleanly(std, &MAPPED, &format!("#include <pthread.h>\n{body}"));
        compiles_cleanly(
            std,
            &[],
            &format!("#include <pthread.h>\n#include <locks_pthread.h>\n{body}"),
        );
    }
}

#[test]
fn a_source_keeps_its_own_feature_test_macros() {
    // glibc has two functions called strerror_r, and strict C leaves the name getline free.
    let gnu = "char *f(char *s) { return sched_getcpu() ? strerror_r(1, s, 9) : strchrnul(s, 1); }";
    let posix = "int f(char *s) { return strerror_r(1, s, 9); }";
    for (std, definition, body) in [
        ("c99", "#define _GNU_SOURCE", gnu),
        ("gnu11", "#define _GNU_SOURCE 1", gnu),
        ("c99", "#define _POSIX_C_SOURCE 200112L", posix),
        ("c11", "#define _XOPEN_SOURCE 600", posix),
        ("gnu11", "", posix),
        ("c99", "", "int getline(char *line, int limit);"),
    ] {
        let includes = "#include <sched.h>\n#include <stdio.h>\n#include <string.h>";
        compiles_cleanly(std, &MAPPED, &format!("{definition}\n{includes}\n{body}\n"));
    }
}

#[test]
fn what_compiles_without_locks_pthread_h_compiles_with_it() {
    let stack = "#include <pthread.h>\n#include <limits.h>\nchar stack[PTHREAD_STACK_MIN];";
    let own_names = "#include <pthread.h>\n#include <sched.h>\n#include <time.h>
        #include <stdio.h>\nchar clone, unshare, setns, getcpu, strptime, getdate;";
    let extensions = "int f(struct tm *t) { return unshare(0) + *strptime(\"\", \"\", t); }";
    let gnu = "#define _GNU_SOURCE\n#include <pthread.h>";
    for (std, text) in [
        ("gnu11", stack),
        ("c99", &format!("#define _XOPEN_SOURCE 700\n{stack}")),
        ("gnu11", own_names),
        ("c99", &format!("{own_names} char timezone, daylight, timegm;")),
        ("c99", &format!("{gnu}\n#include <stdio.h>\n{extensions}")),
        ("c99", &format!("{gnu}\n#include <sched.h>\n{extensions}")),
        ("gnu11", "#include <time.h>\nlong f(struct tm *t) { return timegm(t) + timezone; }"),
        ("gnu11", "#include <sys/time.h>\nstruct timezone zone; int ENOTSUP, errno;"),
    ] {
        let text = format!("{text}\n");
        compiles_cleanly(std, &[], &text);
        compiles_cleanly(std, &MAPPED, &text);
    }
}

/// The identifiers in `text` that belong to pthread's mutexes and condition variables.
fn pthread_names(text: &str) -> BTreeSet<&str> {
    let words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
    words
        .filter(|word| word.starts_with("pthread_mutex") || word.starts_with("pthread_cond"))
        .collect()
}

#[test]
fn every_name_in_pthread_h_is_mapped_or_refused() {
    let glibc = compile("gnu11", &["-E", "-P", "-D_GNU_SOURCE"], "#include <pthread.h>\n");
    let glibc = glibc.expect_success().stdout;
    let names = pthread_names(&glibc);
    assert!(names.len() >= 39, "{names:?}");
    for name in names {
        let outcome = compile("gnu11", &[&MAPPED[..], &["-E", "-P"]].concat(), name);
        let expected = match name {
            _ if name.contains("consistent") => "locks_no_robust_".into(),
            _ if name.contains("prioceiling") => "locks_no_priority_".into(),
            _ => name.trim_end_matches("_np").replace("pthread", "locks"),
        };
        assert_eq!(outcome.expect_success().stdout.split_whitespace().last().unwrap(), expected);
    }
}

#[test]
fn what_cannot_be_mapped_does_not_compile() {
    let refused = |std, text: &str, why| {
        // Without warnings, so that only an error counts.
        let outcome = compile(std, &["-S", "-w"], text);
        assert!(outcome.code() != Some(0) && outcome.stderr.contains(why), "{text}\n{outcome}");
    };
    let early = |declaration, call| {
        format!(
            "#include <pthread.h>\n{declaration};\n#include <locks_pthread.h>
            pthread_mutex_t ours;\nint main(void) {{ return {call}; }}\n"
        )
    };
    for (declaration, call) in [
        ("pthread_mutex_t m", "pthread_mutex_lock(&m)"),
        ("pthread_cond_t c", "pthread_cond_wait(&c, &ours)"),
        ("const pthread_mutexattr_t *a", "pthread_mutex_init(&ours, a)"),
    ] {
        refused("gnu11", &early(declaration, call), "declared_before_locks_pthread_h");
    }
    for (call, why) in [
        ("pthread_mutex_consistent(&ours)", "no robust mutexes"),
        ("pthread_mutexattr_setrobust(0, PTHREAD_MUTEX_ROBUST)", "no robust mutexes"),
        ("pthread_mutexattr_setprotocol(0, PTHREAD_PRIO_INHERIT)", "no priority protocols"),
        ("pthread_mutexattr_setpshared(0, PTHREAD_PROCESS_SHARED)", "only bare locks"),
        ("pthread_condattr_setpshared(0, PTHREAD_PROCESS_SHARED)", "only bare locks"),
    ] {
        refused("gnu11", &early("int i", call), why);
        refused("c++17", &early("int i", call), why);
    }
    let native = early("#include <mutex>\nstd::mutex m", "pthread_mutex_lock(m.native_handle())");
    refused("c++17", &native, "locks_mutex_t");
}
