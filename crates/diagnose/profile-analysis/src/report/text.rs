//! The report for a terminal.

use locks_text::{printable, row, table};

use crate::names::past_wrappers;
use crate::saved::{Kind, Lock, Profile, Stack, total};
use crate::words::{count, counted, percent, time};

const BAR: f64 = 30.0;
const FRAMES: usize = 8;
/// A lock with less than a hundredth of the waiting gets its row and no more.
const DETAILED_SHARE: u64 = 100;

/// Shows the `top` locks, and as many stacks for each.
pub fn render(profile: &Profile, top: usize) -> String {
    let mut lines = vec![profile.summary.clone()];
    lines.extend(profile.lock_order.as_ref().map(|order| order.summary()));
    lines.extend([String::new(), profile.command_line()]);
    lines.extend(profile.notes());
    for (ranking, all) in
        [(locks(profile, top), &profile.mutexes), (signals(profile, top), &profile.signals)]
    {
        if !all.is_empty() {
            lines.push(String::new());
            lines.extend(ranking);
        }
        if let more @ 1.. = all.len().saturating_sub(top) {
            lines.push(format!("   and {} more; --top N shows them", count(more as u64)));
        }
    }
    let cycles = profile.lock_order.iter().flat_map(|order| &order.cycles);
    for (rank, cycle) in (1..).zip(cycles) {
        lines.extend([String::new(), format!("Cycle {rank} could deadlock:")]);
        for edge in cycle {
            lines.push(format!("   {}", edge.describe()));
            lines.extend(frames(profile, &edge.frames).iter().map(|line| format!("   {line}")));
        }
    }
    for (rank, lock) in (1..).zip(&profile.mutexes).take(top) {
        if lock.wait_ns > profile.wait_ns / DETAILED_SHARE {
            lines.extend([String::new(), format!("{rank}. {}", lock.label())]);
            let details = [facts(profile, lock), histogram(lock), stacks(profile, lock, top)];
            lines.extend(details.concat().iter().map(|line| format!("   {line}")));
        }
    }
    // These may be locks too, and their stacks tell.
    let unclear =
        profile.signals.iter().filter(|it| it.id.kind == Kind::Futex && !it.stacks.is_empty());
    for futex in unclear.take(top).filter(|_| profile.other_futex_ns != Some(0)) {
        lines.extend([String::new(), futex.label()]);
        let details = [facts(profile, futex), stacks(profile, futex, top)];
        lines.extend(details.concat().iter().map(|line| format!("   {line}")));
    }
    lines.iter().map(|line| printable(line.trim_end_matches(' ')) + "\n").collect()
}

fn ranking<const N: usize>(
    heads: [&str; N],
    entries: &[Lock],
    top: usize,
    cells: impl Fn(&Lock) -> Vec<String>,
) -> Vec<String> {
    let ranked = |(rank, lock)| {
        [vec![count(rank)], cells(lock), vec![printable(&Lock::label(lock))]].concat()
    };
    let rows: Vec<_> =
        [row(heads)].into_iter().chain((1..).zip(entries).take(top).map(ranked)).collect();
    table(&format!("{:>>N$}", '<'), &rows).lines().map(String::from).collect()
}

/// The table of the first `top` locks: a line of headings, and a line for each.
pub fn locks(profile: &Profile, top: usize) -> Vec<String> {
    let heads =
        ["#", "waited", "share", "acquisitions", "contended", "longest", "mean hold", "lock"];
    ranking(heads, &profile.mutexes, top, |lock| {
        vec![
            lock.waited(),
            percent(lock.wait_ns, profile.wait_ns),
            lock.exact(lock.acquisitions),
            lock.exact(lock.contended),
            lock.longest(),
            lock.mean_hold(),
        ]
    })
}

/// The same for condition variables, semaphores and barriers.
pub fn signals(profile: &Profile, top: usize) -> Vec<String> {
    let heads =
        ["#", "delay", "hand-offs", "mean delay", "longest", "waited", "handed over through"];
    ranking(heads, &profile.signals, top, |signal| {
        vec![
            signal.timed(signal.delay_ns),
            signal.exact(signal.hand_offs),
            signal.timed(signal.mean_delay_ns()),
            signal.timed(signal.longest_delay_ns),
            time(signal.wait_ns),
        ]
    })
}

/// Where a lock is and where it comes from, and the figures that have no column. Not escaped.
pub fn facts(profile: &Profile, lock: &Lock) -> Vec<String> {
    let mut lines = vec![lock.whereabouts()];
    let origin = past_wrappers(&lock.id.origin.frames, &profile.frames);
    for (depth, &frame) in origin.iter().take(3).enumerate() {
        let lead = if depth == 0 { &format!("{} in", lock.id.event()) } else { "  from" };
        lines.push(format!("{lead} {}", profile.frames[frame].describe()));
    }
    lines.extend(lock.remarks());
    lines
}

fn histogram(lock: &Lock) -> Vec<String> {
    if lock.histogram.is_empty() {
        return Vec::new();
    }
    let most = lock.histogram.iter().map(|bucket| bucket.waits).max().unwrap_or(0).max(1);
    let mut rows = vec![row(["wait", "count"])];
    rows.extend(lock.histogram.iter().map(|bucket| {
        let bar = "#".repeat((BAR * bucket.waits as f64 / most as f64).ceil() as usize);
        vec![bucket.label(), count(bucket.waits), bar]
    }));
    [String::new()].into_iter().chain(table(">><", &rows).lines().map(String::from)).collect()
}

/// The first `top` stacks that caused the waiting for a lock, and that suffered it. Not escaped.
pub fn stacks(profile: &Profile, lock: &Lock, top: usize) -> Vec<String> {
    let mut lines = Vec::new();
    for (stacks, verb) in [(&lock.holders, "caused"), (&lock.stacks, "suffered")] {
        let title = |stacks: &[Stack]| {
            let waited = total(stacks.iter().map(|stack| stack.wait_ns));
            format!(
                "{} of the waiting ({}) was {verb}",
                percent(waited, lock.wait_ns),
                time(waited)
            )
        };
        for stack in stacks.chunks(1).take(top) {
            lines.extend([String::new(), format!("{} in:", title(stack))]);
            lines.extend(frames(profile, &stack[0].frames));
        }
        if let Some(rest @ [_, ..]) = stacks.get(top..) {
            let others = counted(rest.len() as u64, "other stack");
            lines.extend([String::new(), format!("{} in {others}", title(rest))]);
        }
    }
    lines
}

fn frames(profile: &Profile, stack: &[usize]) -> Vec<String> {
    let frames = past_wrappers(stack, &profile.frames);
    let describe = |&frame: &usize| format!("  {}", profile.frames[frame].describe());
    let mut lines: Vec<_> = frames.iter().take(FRAMES).map(describe).collect();
    match frames.len() {
        0 => lines.push("  (no stack)".into()),
        1..=FRAMES => {}
        all => lines.push(format!("  ... {}", counted((all - FRAMES) as u64, "more frame"))),
    }
    lines
}
