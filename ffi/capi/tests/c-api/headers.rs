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
        locks::mutex plain; locks::recursive_mutex named(\"mcs\");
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
        let unsupported = ["robust", "consistent", "prio", "protocol", "pshared"];
        if unsupported.iter().any(|feature| name.contains(feature)) {
            assert!(outcome.code() != Some(0) && outcome.stderr.contains("liblocks "), "{outcome}");
        } else {
            let mapped = outcome.expect_success().stdout;
            assert_eq!(mapped.split_whitespace().last().unwrap(), name.replace("pthread", "locks"));
        }
    }
}

#[test]
fn what_cannot_be_mapped_does_not_compile() {
    let refused = |std, text: &str, why| {
        // Without warnings, so that only an error counts.
        let outcome = compile(std, &["-fsyntax-only", "-w"], text);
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
    let robust = early("int i", "pthread_mutex_consistent(&ours)");
    refused("gnu11", &robust, "no robust mutexes");
    refused("c++17", &robust, "no robust mutexes");
    let native = early("#include <mutex>\nstd::mutex m", "pthread_mutex_lock(m.native_handle())");
    refused("c++17", &native, "locks_mutex_t");
}
