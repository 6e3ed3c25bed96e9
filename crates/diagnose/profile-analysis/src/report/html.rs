//! The report as one page that loads nothing.
//!
//! All that comes from the program passes through [`escape`] into text or a quoted attribute. The
//! script is a constant, and only moves and hides elements.

use locks_text::escape;

use super::flame;
use crate::names::past_wrappers;
use crate::saved::{Lock, Profile, Stack};
use crate::words::{clipped, count, percent, time};

const ROWS: usize = 1000;
const STACKS: usize = 5;
const FRAMES: usize = 100;
const BUCKETS: usize = 20;
/// Once a part of the page has this many bytes, it gets no more stacks.
const ROOM: usize = 2 << 20;

fn paragraphs(lines: impl IntoIterator<Item = String>) -> String {
    lines.into_iter().map(|line| format!("<p>{}</p>", escape(&line))).collect()
}

/// The whole page.
pub fn render(profile: &Profile) -> String {
    let command = escape(&profile.command_line());
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<title>locks profile: {command}</title>
<style>
{style}</style>
<h1>{summary}</h1>
<header><p><code>{command}</code></p>{notes}</header>
{order}
{locks}
{waiters}
{holders}
{signals}
<script>
{script}</script>
</html>
"#,
        style = include_str!("page.css"),
        summary = escape(&profile.summary),
        notes = paragraphs([profile.notes().join(" ")]),
        order = order(profile),
        locks = locks(profile),
        waiters = waiters(profile),
        holders = holders(profile),
        signals = signals(profile),
        script = include_str!("page.js"),
    )
}

/// A cell that sorts by `key`.
fn cell(key: u64, text: String) -> String {
    format!("<td data-key={key}>{}</td>", escape(&text))
}

fn figure(key: u64, show: fn(u64) -> String) -> String {
    cell(key, show(key))
}

fn locks(profile: &Profile) -> String {
    let titles = [
        "Waited",
        "Share",
        "Acquisitions",
        "Contended",
        "Longest wait",
        "Mean hold",
        "Condition waits",
    ];
    table(profile, "Locks", &profile.mutexes, titles, |lock| {
        [
            cell(lock.wait_ns, lock.waited()),
            cell(lock.wait_ns, percent(lock.wait_ns, profile.wait_ns)),
            cell(lock.acquisitions, lock.exact(lock.acquisitions)),
            cell(lock.contended, lock.exact(lock.contended)),
            cell(lock.longest_wait_ns, lock.longest()),
            cell(lock.hold.map_or(0, |hold| hold.mean_ns), lock.mean_hold()),
            figure(lock.cond_wait_ns, time),
        ]
    })
}

fn signals(profile: &Profile) -> String {
    let titles = ["Delay", "Hand-offs", "Mean delay", "Longest delay", "Waited"];
    table(profile, "Hand-offs", &profile.signals, titles, |signal| {
        [
            cell(signal.delay_ns, signal.timed(signal.delay_ns)),
            cell(signal.hand_offs, signal.exact(signal.hand_offs)),
            cell(signal.mean_delay_ns(), signal.timed(signal.mean_delay_ns())),
            cell(signal.longest_delay_ns, signal.timed(signal.longest_delay_ns)),
            figure(signal.wait_ns, time),
        ]
    })
}

fn table<const N: usize>(
    profile: &Profile,
    heading: &str,
    entries: &[Lock],
    titles: [&str; N],
    cells: impl Fn(&Lock) -> [String; N],
) -> String {
    if entries.is_empty() {
        return String::new();
    }
    let heads: String = titles.map(|title| format!("<th><button>{title}</button></th>")).concat();
    let mut rows = String::new();
    for (rank, lock) in (1..).zip(entries).take(ROWS) {
        let details = details(profile, lock, rows.len() < ROOM);
        rows += &format!(
            "<tr>{}<td><details><summary>{}</summary>{details}</details></td>{}</tr>\n",
            figure(rank, count),
            escape(&lock.label()),
            cells(lock).concat(),
        );
    }
    let left_out = match entries.len().saturating_sub(ROWS) {
        0 => String::new(),
        more => {
            format!(" The last {} are left out; the saved profile has them.", count(more as u64))
        }
    };
    format!(
        "<h2>{heading}</h2>\n<p class=hint>Click a heading to sort, and a name for details.{left_out}</p>\n\
         <div class=ranking><table><thead><tr><th aria-sort=ascending data-first=ascending><button>#</button></th>\
         <th data-first=ascending><button>Name</button></th>{heads}</tr></thead>\n<tbody>\n{rows}</tbody></table></div>"
    )
}

fn stack(profile: &Profile, title: &str, frames: &[usize]) -> String {
    let items = past_wrappers(frames, &profile.frames).iter().take(FRAMES).map(|&frame| {
        let frame = &profile.frames[frame];
        let path = clipped(frame.file.as_deref().or(frame.module.as_deref()).unwrap_or_default());
        format!("<li title=\"{}\">{}</li>", escape(&path), escape(&frame.describe()))
    });
    format!("<h3>{}</h3><ol>{}</ol>", escape(title), items.collect::<String>())
}

fn details(profile: &Profile, lock: &Lock, with_stacks: bool) -> String {
    let mut html = paragraphs([lock.whereabouts()].into_iter().chain(lock.remarks()));
    let most = lock.histogram.iter().map(|bucket| bucket.waits).max().unwrap_or(0);
    for bucket in lock.histogram.iter().take(BUCKETS) {
        html += &format!(
            "<div class=bucket><span>{}</span><span>{}</span><meter max={most} value={}></meter></div>",
            escape(&bucket.label()),
            count(bucket.waits),
            bucket.waits,
        );
    }
    if !with_stacks {
        return html + "<p class=hint>The saved profile has its stacks.</p>";
    }
    for (stacks, verb) in [(&lock.holders, "caused"), (&lock.stacks, "suffered")] {
        for it in stacks.iter().take(STACKS).filter(|stack| !stack.frames.is_empty()) {
            let title = format!(
                "{verb} {} of the waiting ({})",
                percent(it.wait_ns, lock.wait_ns),
                time(it.wait_ns)
            );
            html += &stack(profile, &title, &it.frames);
        }
    }
    if !lock.id.origin.frames.is_empty() {
        html += &stack(profile, &format!("{} in", lock.id.event()), &lock.id.origin.frames);
    }
    html
}

fn order(profile: &Profile) -> String {
    let Some(order) = &profile.lock_order else { return String::new() };
    let mut html =
        format!("<section id=order><h2>Lock order</h2>\n{}", paragraphs([order.summary()]));
    for (rank, cycle) in (1..).zip(&order.cycles) {
        html += &format!(
            "<details{}><summary>Cycle {rank}</summary>",
            if rank == 1 { " open" } else { "" }
        );
        for edge in cycle {
            html += &stack(
                profile,
                &edge.describe(),
                if html.len() < ROOM { &edge.frames } else { &[] },
            );
        }
        html += "</details>\n";
    }
    html + "</section>"
}

fn waiters(profile: &Profile) -> String {
    if profile.wait_ns == 0 {
        return "<h2>Who waited</h2>\n<p>No thread waited for a lock.</p>".into();
    }
    let hint = "Callers stand above the functions that they call, and width is time lost. Click a box to zoom.";
    flame_graph(profile, "Who waited", hint, |lock| &lock.stacks)
}

fn holders(profile: &Profile) -> String {
    if profile.wait_ns == 0 || profile.mutexes.iter().all(|lock| lock.holders.is_empty()) {
        return String::new();
    }
    let hint = "The same time, by the stack that held the lock meanwhile.";
    flame_graph(profile, "Who made them wait", hint, |lock| &lock.holders)
}

fn flame_graph(
    profile: &Profile,
    heading: &str,
    hint: &str,
    stacks: fn(&Lock) -> &[Stack],
) -> String {
    let spans = flame::spans(profile, stacks);
    let part = |time: u64| time as f64 / profile.wait_ns as f64;
    let boxes = spans.iter().map(|flame::Span { label, depth, start, width }| {
        let title = escape(&format!("{label}: {} ({})", time(*width), percent(*width, profile.wait_ns)));
        // A function has one colour wherever it stands.
        let tint = label.bytes().fold(0u32, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into()));
        format!(
            "<button style=\"--start:{:.6};--width:{:.6};--depth:{depth};--hue:{}\" title=\"{title}\">{}</button>\n",
            part(*start),
            part(*width),
            if *depth < 2 { 210 } else { 10 + tint % 40 },
            escape(label),
        )
    });
    format!(
        "<h2>{heading}</h2>\n<p class=hint>{hint}</p>\n<div class=flame style=\"--rows:{}\">\n{}</div>",
        spans.iter().map(|span| span.depth + 1).max().unwrap_or(0),
        boxes.collect::<String>(),
    )
}
