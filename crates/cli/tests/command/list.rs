//! `locks list`.

use std::{fs, io};

use crate::support::{Finish, Sandbox};

fn names(sandbox: &Sandbox, arguments: &str) -> Vec<String> {
    let list = sandbox.locks(arguments).done().json();
    list.as_array().unwrap().iter().map(|lock| lock["name"].as_str().unwrap().into()).collect()
}

#[test]
fn every_listed_name_is_in_the_table_and_runs() {
    let sandbox = Sandbox::with_probe();
    let (names, table) = (names(&sandbox, "list --json"), sandbox.locks("list").done().ok());
    assert_eq!(names.len(), locks_catalog::Name::all().count());
    for name in names {
        assert!(table.lines().any(|line| line.starts_with(&format!("{name}  "))), "{name}");
        assert_eq!(sandbox.locks(&format!("run --lock {name} ./probe")).done().probe().lock, name);
    }
}

#[test]
fn a_lock_is_shown_with_its_guarantees() {
    let sandbox = Sandbox::new();
    let tree = &sandbox.locks("list --json tournament:yang-anderson").done().json()[0];
    assert_eq!(tree["primitives"][0], "read/write");
    assert_eq!(tree["starvation_free"], true);
    assert_eq!(tree["first_come_first_served"], false);
    assert_eq!(tree["space"], "O(n log n)");
    assert_eq!(tree["remote_references"]["dsm"], "O(log n)");
    assert!(sandbox.locks("list mcs").done().ok().contains("first come first served"));
    sandbox.locks("list msc").done().exits(2, "`mcs`");
}

#[test]
fn flawed_names_are_listed_apart_and_never_run() {
    let sandbox = Sandbox::new();
    let (flawed, table) =
        (names(&sandbox, "list --flawed --json"), sandbox.locks("list --flawed").done().ok());
    assert!(flawed.iter().any(|name| name == "fast-no-checking"));
    for name in flawed {
        assert!(table.contains(&name));
        sandbox.locks(&format!("run --lock {name} true")).done().exits(125, "locks check");
    }
}

#[test]
fn a_closed_pipe_is_no_error_but_a_full_disk_is() {
    let sandbox = Sandbox::new();
    for arguments in ["list", "list --json"] {
        let (_, writer) = io::pipe().unwrap();
        sandbox.locks(arguments).stdout(writer).done().ok();
    }
    let full = fs::File::options().write(true).open("/dev/full").unwrap();
    sandbox.locks("list").stdout(full).done().exits(1, "No space left");
}
