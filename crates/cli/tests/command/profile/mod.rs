//! `locks profile` and `locks report`, on programs whose profiles are known.

mod answers;
mod blame;
mod files;
mod limits;
mod live;
mod order;
mod primitives;

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::Command;
use std::sync::Mutex;

use serde_json::{Value, json};

use crate::support::{Done, Finish, Sandbox, signal, wait_until};

const MILLISECOND: u64 = 1_000_000;
const SCENES: &str = include_str!("../../programs/profile/scenes.c");
const PLUGIN: &str = include_str!("../../programs/profile/plugin.c");

/// A sandbox that holds `tests/programs/profile/NAME.c`, built.
fn with(name: &'static str) -> Sandbox {
    static BUILT: Mutex<BTreeMap<&str, Vec<u8>>> = Mutex::new(BTreeMap::new());
    let flags = ["-O1", "-g", "-fomit-frame-pointer", "-fPIE", "-pie", "-Wl,--build-id"];
    let build =
        || fs::read(Sandbox::new().compile(&format!("profile/{name}"), name, &flags)).unwrap();
    let (sandbox, program) =
        (Sandbox::new(), BUILT.lock().unwrap().entry(name).or_insert_with(build).clone());
    sandbox.executable(name, &program);
    sandbox
}

fn with_scenes() -> Sandbox {
    with("scenes")
}

fn saving(sandbox: &Sandbox, arguments: &str) -> Command {
    sandbox.locks(&format!("profile --json saved {arguments}"))
}

fn read(sandbox: &Sandbox, name: &str) -> String {
    fs::read_to_string(sandbox.path(name)).unwrap()
}

fn saved(sandbox: &Sandbox) -> Value {
    serde_json::from_str(&read(sandbox, "saved")).unwrap()
}

fn profile(arguments: &str) -> (Done, Value) {
    let name = ["answers", "blame", "order", "primitives"]
        .into_iter()
        .find(|name| arguments.contains(&format!("./{name}")));
    let sandbox = with(name.unwrap_or("scenes"));
    (saving(&sandbox, arguments).done(), saved(&sandbox))
}

fn mutexes(profile: &Value) -> &[Value] {
    profile["mutexes"].as_array().unwrap()
}

#[track_caller]
fn named<'a>(profile: &'a Value, start: &str) -> &'a Value {
    let matches = |mutex: &&Value| mutex["name"].as_str().unwrap().starts_with(start);
    mutexes(profile).iter().find(matches).unwrap_or_else(|| panic!("no {start} in {profile}"))
}

#[track_caller]
fn number(value: &Value) -> u64 {
    value.as_u64().unwrap()
}

fn sum(list: &Value, field: &str) -> u64 {
    list.as_array().unwrap().iter().map(|item| number(&item[field])).sum()
}

/// The innermost frame of the stack that lost most time.
fn top_frame<'a>(profile: &'a Value, mutex: &Value) -> &'a Value {
    innermost(profile, &mutex["stacks"][0])
}

#[track_caller]
fn innermost<'a>(profile: &'a Value, stack: &Value) -> &'a Value {
    &profile["frames"][number(&stack["frames"][0]) as usize]
}

fn line_of(source: &str, marker: &str) -> usize {
    source.lines().position(|line| line.contains(marker)).unwrap() + 1
}

#[track_caller]
fn assert_hot_is_first(done: &Done, profile: &Value) {
    let hot = &profile["mutexes"][0];
    assert_eq!((&hot["name"], &hot["acquisitions"]), (&json!("hot"), &json!(100_002)), "{done:?}");
    assert!(number(&hot["longest_wait_ns"]) >= 29 * MILLISECOND);
    assert!(number(&hot["wait_ns"]) <= number(&profile["thread_ns"]));
    assert_eq!(sum(&hot["histogram"], "waits"), number(&hot["contended"]));
    assert_eq!((mutexes(profile).len(), number(&profile["threads"])), (2, 6));
    let cold = named(profile, "cold");
    assert_eq!([&cold["locks"], &cold["acquisitions"], &cold["wait_ns"]], [500, 1500, 0]);
    let place = format!("wait_for_hot (scenes.c:{})", line_of(SCENES, "the hot line"));
    assert!(done.stderr.starts_with("Threads spent "), "{done:?}");
    assert!(done.stderr.contains(&place) && done.stderr.contains("100,002"), "{done:?}");
}

#[test]
fn the_hot_mutex_comes_first_under_any_lock() {
    for lock in ["adaptive", "mcs", "barging:ticket"] {
        let (done, profile) = profile(&format!("--lock {lock} ./scenes hot"));
        assert_hot_is_first(&done, &profile);
        assert_eq!((done.status.code(), &*done.stdout), (Some(0), "output\n"));
        assert_eq!(profile["lock"], lock);
    }
}

#[test]
fn the_report_and_the_status_survive_any_end() {
    for (ending, code, signal) in
        [("_exit", Some(7), None), ("crash", None, Some(11)), ("kill", None, Some(9))]
    {
        let (done, profile) = profile(&format!("./scenes hot {ending}"));
        assert_hot_is_first(&done, &profile);
        assert_eq!((done.status.code(), done.status.signal()), (code, signal));
        assert_eq!((&profile["exit_code"], &profile["signal"]), (&json!(code), &json!(signal)));
    }
}

#[test]
fn a_signal_to_the_command_or_its_group_stops_the_program() {
    for (sent, to_group) in [(libc::SIGINT, true), (libc::SIGTERM, false)] {
        let sandbox = with_scenes();
        let mut command = sandbox.command("env");
        command.args(["--default-signal", crate::support::LOCKS, "profile", "--json", "saved"]);
        let child = command.args(["./scenes", "hot", "pause"]).process_group(0).spawn().unwrap();
        wait_until(|| sandbox.path("ready").exists());
        signal(if to_group { child.id().wrapping_neg() } else { child.id() }, sent);
        let done = child.done();
        assert_hot_is_first(&done, &saved(&sandbox));
        assert_eq!(done.status.signal(), Some(sent));
    }
}

#[test]
fn a_million_quiet_mutexes_are_one_entry_and_crowd_out_nothing() {
    let (done, profile) = profile("./scenes million");
    assert_eq!(profile["mutexes"][0]["name"], "hot");
    assert_eq!(profile["mutexes"][0]["acquisitions"], 9);
    assert_eq!(named(&profile, "cold")["acquisitions"], 5000);
    let many = named(&profile, "first locked in pass");
    assert_eq!(
        [&many["locks"], &many["acquisitions"], &profile["dropped"]["mutexes"]],
        [1_000_000, 1_000_000, 0]
    );
    done.exits(0, "[1,000,000 mutexes]");
}

#[test]
fn two_mutexes_at_one_address_are_kept_apart_and_named_by_their_origins() {
    let (_, profile) = profile("./scenes reuse");
    assert_eq!(named(&profile, "made in first_tenant (scenes.c:")["acquisitions"], 300);
    assert_eq!(named(&profile, "first locked in second_tenant (scenes.c:")["acquisitions"], 200);
}

#[test]
fn waiting_for_a_signal_is_not_contention() {
    let (_, profile) = profile("./scenes condition");
    let hot = named(&profile, "hot");
    assert_eq!([&hot["acquisitions"], &hot["cond_waits"], &hot["wait_ns"]], [2, 1, 0]);
    assert!(number(&hot["cond_wait_ns"]) >= 99 * MILLISECOND);
    assert_eq!(profile["verdict"], "not-the-problem");
}

#[test]
fn a_wait_that_never_ends_is_reported_with_its_stack() {
    let (done, profile) = profile("./scenes deadlock kill");
    let hot = named(&profile, "hot");
    assert_eq!([&hot["acquisitions"], &hot["contended"], &hot["failed_waits"]], [1, 0, 1]);
    assert!(number(&hot["wait_ns"]) >= 99 * MILLISECOND);
    assert_eq!(top_frame(&profile, hot)["function"], "wait_for_hot");
    assert!(done.stderr.contains("1 wait timed out or never ended"), "{done:?}");
}

#[test]
fn stacks_are_charged_by_time_lost_and_not_by_number_of_waits() {
    let (_, profile) = profile("./scenes skewed");
    let hot = named(&profile, "hot");
    assert_eq!([&hot["contended"], &hot["failed_waits"]], [1, 2000]);
    let is_seldom = |stack: &&Value| innermost(&profile, stack)["function"] == "seldom";
    let charged = &hot["stacks"].as_array().unwrap().iter().find(is_seldom).unwrap()["wait_ns"];
    assert!(number(charged) >= number(&hot["longest_wait_ns"]) / 2, "{hot}");
}

#[test]
fn children_are_counted_apart_even_as_daemons() {
    let (done, profile) = profile("./scenes family");
    let counts: Vec<_> = mutexes(&profile).iter().map(|hot| &hot["acquisitions"]).collect();
    assert_eq!(counts, [100, 20, 3], "{done:?}");
    assert_eq!(profile["processes"], 3);
}

#[test]
fn no_wait_leaves_children_running() {
    let sandbox = Sandbox::new();
    let child = "until [ -e saved.done ] || [ ! -e saved ]; do sleep 0.1; done";
    let script =
        format!("$LOCKS profile --no-wait --json saved sh -c '{child} &'; touch saved.done");
    sandbox.shell(&script).exits(0, "Some of its children were still running.");
}

#[test]
fn every_kind_of_mutex_is_measured() {
    let (done, profile) = profile("./scenes kinds");
    done.exits(0, "");
    let counts = |name| {
        ["acquisitions", "contended", "failed_waits"].map(|key| number(&named(&profile, name)[key]))
    };
    assert_eq!(
        ["robust", "recursive", "c11", "hot"].map(counts),
        [[2, 1, 0], [2, 0, 0], [1, 0, 0], [1, 0, 1]]
    );
    let hold = &named(&profile, "recursive")["hold"];
    assert_eq!([&hold["samples"], &hold["mean_preempted_ns"]], [1, 0]);
    assert!(number(&hold["mean_ns"]) >= 9 * MILLISECOND);
}

#[test]
fn names_come_from_an_unloaded_plugin_and_stay_text() {
    let sandbox = Sandbox::new();
    let source = format!("{}/tests/programs/profile/plugin.c", env!("CARGO_MANIFEST_DIR"));
    let mut cxx = sandbox.command("c++");
    cxx.args("-xc++ -DPLUGIN -O1 -g -fPIC -shared -fno-gnu-unique -o plugin.so".split(' '));
    cxx.arg(source).done().ok();
    sandbox.compile("profile/plugin", "host", &["-ldl"]);
    let done = saving(&sandbox, "--top 9 --html page ./host <b>").done().exits(0, "\\u{1b}[2J");
    assert!(!done.stderr.contains('\x1b'));
    named(&saved(&sandbox), "shop::Till<shop::script>::mutex");
    let line = line_of(PLUGIN, "the template's line");
    let page = read(&sandbox, "page");
    assert!(page.contains("shop::Till&lt;shop::script&gt;::ring_up(pthread_mutex_t*)"), "{page}");
    assert!(
        page.contains(&format!("(plugin.c:{line})")) && page.contains("&lt;/script&gt;&lt;img")
    );
    assert!(!page.contains("<img") && !page.contains("<b>") && !page.contains("http:"));
}

#[test]
fn a_stripped_program_shows_offsets_until_its_debug_file_is_found() {
    let sandbox = with_scenes();
    let split = "objcopy --only-keep-debug scenes scenes.debug; strip scenes; \
                 objcopy --add-gnu-debuglink=scenes.debug scenes";
    sandbox.shell(split).ok();
    let run = || saving(&sandbox, "./scenes deadlock").done();
    run().exits(0, "wait_for_hot (scenes.c:");
    fs::remove_file(sandbox.path("scenes.debug")).unwrap();
    run().exits(0, "first locked in scenes+0x");
    let profile = saved(&sandbox);
    let frame = top_frame(&profile, &profile["mutexes"][0]);
    assert!(frame["function"].is_null() && frame["module"].as_str().unwrap().ends_with("/scenes"));
}

#[test]
fn a_program_that_was_replaced_gets_no_wrong_names() {
    let script = "$LOCKS profile sh -c './scenes deadlock; cp /bin/sh new; mv new scenes'";
    with_scenes().shell(script).exits(0, "scenes has changed or gone");
}

#[test]
fn without_stacks_the_counts_remain() {
    let (_, profile) = profile("--no-stacks ./scenes deadlock");
    assert_eq!(
        (&named(&profile, "hot")["failed_waits"], &profile["frames"]),
        (&json!(1), &json!([]))
    );
}

#[test]
fn a_static_program_is_not_called_free_of_contention() {
    let sandbox = Sandbox::new();
    sandbox.compile("profile/scenes", "static", &["-static"]);
    sandbox.locks("profile ./static reuse").done().exits(0, "There is no verdict");
}
