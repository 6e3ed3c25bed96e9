//! Which imports of a new object get wrappers.
//!
//! Only a wrapper ends a time without spinning. So a copy of libgomp is left alone for good once
//! some code can start its parallel regions without passing one.

use crate::calls::Entry;
use crate::image::{self, Image, Import};
use crate::runtime::{self, Runtime, is_libgomp};

/// Looks at an object that the loader has just bound.
pub fn object(image: Image<'_>) {
    if is_libgomp(image.object().name()) {
        return runtime::forget_unloaded(image);
    }
    if runtime::is_any_known() || image.needed().any(is_libgomp) {
        image.imports().for_each(|import| function(image, &import));
    }
}

fn function(caller: Image<'_>, import: &Import<'_>) {
    if !(import.name.starts_with(b"GOMP_") || import.name.starts_with(b"omp_")) {
        return;
    }
    let Ok(name) = str::from_utf8(import.name) else { return };
    let starts_regions = name.starts_with("GOMP_parallel");
    let bound = caller.target(import);
    let Some(target) = bound.or_else(|| foreseen(caller, name)) else {
        if starts_regions {
            image::for_each(|image| _ = Runtime::of(image).map(Runtime::leave_alone));
        }
        return;
    };
    image::containing(target, |home| {
        let Some(runtime) = Runtime::of(home) else { return };
        if name.starts_with("GOMP_task") {
            runtime.expect_tasks();
        }
        let entry = Entry::named(name).filter(|&entry| runtime.function(entry) == target);
        let is_wrapped = entry.is_some_and(|entry| caller.redirect(import, entry.wrapper(runtime)));
        if starts_regions && !is_wrapped {
            runtime.leave_alone();
        }
        // A runtime that is loaded later must not get the rest of this object's calls. The functions of
        // nested locks have two versions that differ, and work with any runtime's threads.
        if bound.is_none() && entry.is_none() && !name.contains("_nest_lock") {
            caller.redirect(import, target);
        }
    });
}

/// What the loader would bind `name` to now, where that is beyond doubt: only one object defines
/// it, and the caller was linked with that one.
fn foreseen(caller: Image<'_>, name: &str) -> Option<usize> {
    let (mut definitions, mut found) = (0, None);
    image::for_each(|image| {
        let object = image.object();
        if let Some(address) = object.function(name) {
            definitions += 1;
            found = caller.needed().any(|needed| needed == object.name()).then(|| address.addr());
        }
    });
    found.filter(|_| definitions == 1)
}
