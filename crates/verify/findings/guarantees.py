#!/usr/bin/env python3
"""Checks every lock in every setting that docs/guarantees.md promises, and that its tables say what
was found. With --write, rewrites them instead. Run it from the root, after `cargo build --release`."""

import difflib
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

LOCKS = Path(os.environ.get("CARGO_TARGET_DIR", "target"), "release", "locks")
PAGE = Path("docs/guarantees.md")
# The two largest searches take 2 GiB each.
WORKERS = min(os.cpu_count() or 1, 2)

Findings = dict[str, Any]
Job = tuple[str, ...]

# The page is written by hand up to this line.
MARK = "<!-- The rest is written by `crates/verify/findings/guarantees.py --write`. -->\n"


def locks(*arguments: str, statuses: tuple[int, ...] = (0,)) -> Any:
    """Runs the command for its JSON."""
    command = [str(LOCKS), *arguments]
    done = subprocess.run([*command, "--json"], stdout=subprocess.PIPE, check=False, timeout=900)
    if done.returncode not in statuses:
        subprocess.run(command, check=False, timeout=900)
        sys.exit(f"{' '.join(command)} exited with {done.returncode}")
    return json.loads(done.stdout)


def search(job: Job) -> Findings:
    """One check, which must pass."""
    found: Findings = locks("check", *job, "--max-memory=4096")
    states, seconds = found["search"]["states"], found["search"]["seconds"]
    if seconds > 1:
        print(f"{seconds:6.1f} s {states:>11,} states  {' '.join(job)}", flush=True)
    return found


def settings(name: str, takes_three: bool) -> list[Job]:
    """The checks of one lock. The first is at n = 2, and the last at n = 3 if any is."""
    jobs: list[Job] = [(name, "-n2", "--stall")]
    for others in (("--wait=park",), ("--memory=tso",), ("--wait=park", "--memory=tso")):
        jobs.append((name, "-n2", *others, "--no-costs"))
    if takes_three and ":" in name and not name.startswith("tournament:"):
        jobs.append((name, "-n3", "--no-costs"))
    elif takes_three:
        if ":" not in name:
            jobs.append((name, "-n3", "--wait=park", "--no-costs"))
        jobs.append((name, "-n3", "--stall"))
    return jobs


def keep_cost_claims(lock: Findings, found: Findings) -> None:
    """Where `locks list` bounds the remote references, the checker must find a bound."""
    for model, claim in lock["remote_references"].items():
        if found["costs"] and found["costs"][f"remote_{model}"] == "unbounded" != claim:
            sys.exit(f"{lock['name']} claims {claim} remote references in {model}, and has no bound")


def bound(value: int | str | None) -> str:
    return "not counted" if value is None else str(value).replace("unbounded", "∞")


def yes(holds: bool) -> str:
    return "yes" if holds else "no"


def label(found: Findings) -> list[str]:
    return [f"`{found['name']}`", str(found["processes"])]


def guarantees(two: Findings, found: Findings) -> list[str]:
    starving = found["starving"]
    progress = "process 0 only" if starving and 0 not in starving else yes(not starving)
    order = ", FCFS" if found["first_come_first_served"] else ""
    stalls = yes(two["tolerates_stalls"] and found["tolerates_stalls"] is not False)
    return [progress, stalls, bound(found["bypass"]) + order]


def costs(found: Findings) -> list[str]:
    counted = found["costs"]
    single = sum(register["single_writer"] for register in counted["registers"])
    return [
        "{lock} + {unlock}".format(**counted["lone_passage"]),
        bound(counted["remote_cc"]),
        bound(counted["remote_dsm"]),
        f"{len(counted['registers'])} ({single})",
        str(counted["shared_values"]),
    ]


def compositions(rows: list[list[str]]) -> list[list[str]]:
    """One row for those of a kind that differ only in the range of their CC."""
    groups: dict[tuple[str, ...], list[list[str]]] = {}
    for row in rows:
        name, _, *verdicts, alone, cc, dsm, _, _ = row
        kind = name.strip("`").partition(":")[0]
        groups.setdefault((f"`{kind}:`", *verdicts, alone, dsm), []).append([name, cc])
    merged: list[list[str]] = []
    for (kind, *verdicts, alone, dsm), members in groups.items():
        counts = sorted({cc for _, cc in members}, key=lambda cc: (not cc.isdigit(), len(cc), cc))
        span = counts[0] if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
        is_usual = verdicts[0] == "yes" and all(row[0] != f"Other {kind}" for row in merged)
        names = f"Other {kind}" if is_usual else ", ".join(name for name, _ in members)
        merged.append([names, *verdicts, alone, span, dsm])
    return sorted(merged, key=lambda row: row[0].startswith("Other"))


def flaws(found: Findings) -> list[str]:
    failed = ", ".join(found["failed_claims"]).replace("_", " ")
    return [failed, str(len(found["trace"]["steps"]))]


def table(title: str, text: str, columns: list[str], rows: list[list[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in [columns, *rows]]
    lines.insert(1, "|---" * len(columns) + "|")
    return f"\n## {title}\n\n{text}\n\n" + "\n".join(lines) + "\n"


def tables() -> str:
    listed = locks("list")
    plans = [settings(lock["name"], lock["family"] != "two processes") for lock in listed]
    # The longest names have the largest searches, which should start first.
    jobs = [job for plan in plans for job in plan]
    jobs.sort(key=lambda job: ("-n3" not in job, -len(job[0])))
    with ThreadPoolExecutor(WORKERS) as pool:
        found = dict(zip(jobs, pool.map(search, jobs)))
    for lock, plan in zip(listed, plans):
        for job in plan:
            keep_cost_claims(lock, found[job])
    ends = [(found[plan[0]], found[plan[-1 if "-n3" in plan[-1] else 0]]) for plan in plans]
    wrong = [locks("check", lock["name"], statuses=(1,)) for lock in locks("list", "--flawed")]

    composed = [label(big) + guarantees(two, big) + costs(two) for two, big in ends if not big["costs"]]
    order = ["Starvation-free", "Tolerates stalls", "Bypass"]
    spent = ["Alone", "CC", "DSM", "Registers", "Values"]
    return (
        table(
            "Locks and tournaments",
            "`adaptive` is starvation-free if the scheduler sooner or later runs a woken claimant\n"
            "within its window, and no stream of tries overtakes it; see [Proofs](proofs.md).\n"
            "The costs of `semaphore` include those of its wait queue.",
            ["Lock", "n", *order, *spent],
            [label(big) + guarantees(two, big) + costs(big) for two, big in ends if big["costs"]],
        )
        + table(
            "`fast:` and `barging:`",
            "Stalls and costs are at n = 2, and the other guarantees at n = 3. Every fast path reopens.",
            ["Lock", *order, *spent[:3]],
            compositions(composed),
        )
        + table(
            "Wrong algorithms",
            "`locks check NAME` prints the traces.",
            ["Name", "n", "What fails", "Steps of the trace"],
            [label(one) + flaws(one) for one in wrong],
        )
    )


def main() -> None:
    if sys.argv[1:] not in ([], ["--write"]):
        sys.exit(__doc__)
    old = PAGE.read_text(encoding="utf-8")
    fresh = old[: old.index(MARK)] + MARK + tables()
    if sys.argv[1:]:
        PAGE.write_text(fresh, encoding="utf-8")
    elif old != fresh:
        sys.stdout.writelines(difflib.unified_diff(old.splitlines(True), fresh.splitlines(True)))
        sys.exit(f"{PAGE} is stale: run {sys.argv[0]} --write")


if __name__ == "__main__":
    main()
