//! Saved profiles, and the files that reports go to.

use super::*;

#[test]
fn a_saved_profile_gives_the_same_reports() {
    let sandbox = with_scenes();
    assert_eq!(saving(&sandbox, "-o text --html page ./scenes kinds").done().ok(), "output\n");
    assert_eq!(sandbox.locks("report saved --html again").done().ok(), read(&sandbox, "text"));
    assert_eq!(read(&sandbox, "again"), read(&sandbox, "page"));
}

#[test]
fn every_earlier_version_opens_whole() {
    macro_rules! fixture {
        ($name:literal) => {
            include_str!(concat!("../../programs/profile/", $name))
        };
    }
    // The text is what the release that wrote version 2 reported.
    for (saved, text) in [
        (fixture!("version-1.json"), fixture!("version-1.txt")),
        (fixture!("version-2.json"), fixture!("version-2.txt")),
    ] {
        let sandbox = Sandbox::new();
        fs::write(sandbox.path("old"), saved).unwrap();
        let report = sandbox.locks("report old --top 99 --html page --pprof pb").done().ok();
        assert_eq!(report.lines().count(), text.lines().count());
        for (now, then) in report.lines().zip(text.lines()) {
            assert!(
                now.replace(" and ", ", ").starts_with(&then.replace(" and ", ", ")),
                "{now}\n{then}"
            );
        }
        let loaded = locks_profile_analysis::Profile::load(&sandbox.path("old")).unwrap().to_json();
        assert_keeps(
            &serde_json::from_str(&loaded).unwrap(),
            &serde_json::from_str(saved).unwrap(),
        );
    }
}

/// Asserts that `new` has all that `old` has.
fn assert_keeps(new: &Value, old: &Value) {
    match old {
        Value::Object(fields) => fields.iter().for_each(|(key, old)| assert_keeps(&new[key], old)),
        Value::Array(items) => (0..).zip(items).for_each(|(n, old)| assert_keeps(&new[n], old)),
        _ => assert_eq!(new, old),
    }
}

#[test]
fn a_damaged_or_newer_file_is_refused() {
    let sandbox = with_scenes();
    saving(&sandbox, "./scenes deadlock").done();
    let good = read(&sandbox, "saved");
    for (contents, message) in [
        ("", "it is empty"),
        ("<html>", "it is not a profile"),
        (r#"{"version": 1}"#, "it is not a profile"),
        (&good[..good.len() / 2], "it is damaged: EOF"),
        (&good.replace(r#""version":3"#, r#""version":4"#), "format version 4"),
        (&good.replace(r#""wait_ns":"#, r#""wait_ns":-"#), "it is damaged"),
        (&good.replace(r#""frames":[0"#, r#""frames":[9999"#), "there is no frame 9999"),
    ] {
        fs::write(sandbox.path("bad"), contents).unwrap();
        sandbox.locks("report bad").done().exits(1, message).exits(1, "cannot read 'bad'");
    }
    sandbox.locks("report saved --html saved").done().exits(1, "named twice");
    assert_eq!(read(&sandbox, "saved"), good);
}

#[test]
fn a_run_that_cannot_start_loses_nothing_and_leaves_nothing() {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("saved"), "earlier").unwrap();
    saving(&sandbox, "--html page ./missing").done().exits(127, "not found");
    saving(&sandbox, "--html no/page touch ran").done().exits(125, "cannot write 'no/page'");
    assert_eq!(read(&sandbox, "saved"), "earlier");
    assert!(!sandbox.path("page").exists() && !sandbox.path("ran").exists());
    let full = sandbox.locks("profile -o /dev/full true").done();
    full.exits(125, "cannot write '/dev/full'").exits(125, "locked no pthread mutex");
}

/// A saved profile of `./scenes deadlock`, after `change`, as the file "changed".
fn changed(change: impl FnOnce(&mut Value)) -> Sandbox {
    let sandbox = with_scenes();
    saving(&sandbox, "./scenes deadlock").done();
    let mut profile = saved(&sandbox);
    change(&mut profile);
    fs::write(sandbox.path("changed"), profile.to_string()).unwrap();
    sandbox
}

#[test]
fn a_name_of_any_length_gets_a_report() {
    let sandbox = Sandbox::new();
    let name = "n".repeat(70_000);
    let define = format!("-Dhot={name}");
    sandbox.compile("profile/scenes", "long", &["-g", &define]);
    let done = saving(&sandbox, "--html page --pprof pb ./long deadlock").done().exits(0, "nnn...");
    assert!(done.stderr.len() < 10_000);
    assert_eq!(saved(&sandbox)["mutexes"][0]["name"], name);
}

#[test]
fn many_deep_stacks_with_long_names_make_a_page_of_bounded_size() {
    let sandbox = changed(|profile| {
        profile["frames"][0]["function"] = json!("<".repeat(100_000));
        let stack = |n: usize| json!({"wait_ns": 1000, "frames": (0..150).map(|bit| n >> (149 - bit).min(20) & 1).collect::<Vec<_>>()});
        let lock = &mut profile["mutexes"][0];
        (lock["stacks"], lock["wait_ns"]) = ((0..16).map(stack).collect(), json!(16_000));
        profile["mutexes"] = vec![lock.clone(); 100].into();
        profile["wait_ns"] = json!(1_600_000);
    });
    assert!(sandbox.locks("report changed --html page --pprof pb").done().ok().len() < 1 << 20);
    assert!(read(&sandbox, "page").len() < 32 << 20);
}

#[test]
fn control_characters_never_reach_the_terminal() {
    fn spoil(value: &mut Value) {
        match value {
            Value::Array(items) => items.iter_mut().for_each(spoil),
            Value::Object(fields) => fields
                .iter_mut()
                .filter(|(key, _)| !["format", "verdict", "event", "kind"].contains(&key.as_str()))
                .for_each(|(_, field)| spoil(field)),
            Value::String(text) => text.push_str("\x1b]0;\x07\r\u{9b}"),
            _ => {}
        }
    }
    let is_clean = |text: &str| {
        text.contains("\\u{1b}") && !text.contains(|c: char| c.is_control() && c != '\n')
    };
    assert!(is_clean(&changed(spoil).locks("report changed").done().ok()));
    let sandbox = changed(|profile| profile["verdict"] = json!("\x1b[2J\n"));
    assert!(is_clean(&sandbox.locks("report changed").done().exits(1, "damaged").stderr));
    assert!(is_clean(&sandbox.locks("profile ./no\x1b[2J").done().exits(127, "not found").stderr));
}

#[test]
fn a_file_that_cannot_be_written_whole_stays_as_it_was() {
    let sandbox = with_scenes();
    sandbox
        .shell("$LOCKS profile true; echo earlier >saved; echo earlier >page; ln page link")
        .exits(0, "");
    let script =
        "ulimit -f 1; $LOCKS profile --json saved --html page --pprof /dev/null ./scenes kinds";
    sandbox
        .shell(script)
        .exits(125, "cannot write 'saved'")
        .exits(125, "cannot write 'page'")
        .exits(125, "Threads spent");
    assert_eq!([read(&sandbox, "saved"), read(&sandbox, "link")], ["earlier\n"; 2]);

    let script = "TMPDIR=$PWD $LOCKS profile --json /dev/full --html page ./scenes deadlock";
    sandbox.shell(script).exits(125, "the profile is saved as");
    assert!(sandbox.shell("$LOCKS report locks-profile-*.json").ok().contains("wait_for_hot"));
    assert!(read(&sandbox, "link").starts_with("<!DOCTYPE"));
}

#[test]
fn a_file_keeps_its_mode_and_its_symbolic_link() {
    let script = "echo old >real; chmod 640 real; ln -s real saved; \
                  $LOCKS profile -o /dev/null --json saved true; stat -c '%a %F' real saved; head -c 9 real";
    assert_eq!(
        Sandbox::new().shell(script).ok(),
        "640 regular file\n777 symbolic link\n{\"format\""
    );
}

#[test]
fn a_debug_file_that_comes_later_is_found_by_its_build_id() {
    let sandbox = with_scenes();
    sandbox.shell("objcopy --only-keep-debug scenes full; strip scenes; mkdir debug").ok();
    saving(&sandbox, "./scenes deadlock").done().exits(0, "first locked in scenes+0x");
    let profile = saved(&sandbox);
    let (folder, file) = profile["frames"][0]["build_id"].as_str().unwrap().split_at(2);
    let report = || sandbox.locks("report saved --debug-dir debug").done().ok();

    // Another build under the same name must not be believed.
    sandbox.compile("profile/scenes", "debug/scenes.debug", &["-g"]);
    sandbox.shell("cp debug/scenes.debug scenes").ok();
    assert!(!report().contains("wait_for_hot"));
    sandbox.shell(&format!("install -D full debug/.build-id/{folder}/{file}.debug")).ok();
    let text = report();
    assert!(text.contains("1. hot\n") && text.contains("wait_for_hot (scenes.c:"), "{text}");
}
