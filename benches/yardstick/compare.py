#!/usr/bin/env python3
"""Measure a preloaded mutex beside glibc's, in interleaved rounds, as median speed ratios.

  compare.py grid|programs|queue PRELOAD.so [--rounds N]

Needs Debian's libnsync-dev, libsqlite3-dev, libleveldb-dev and sysbench. The environment is
passed on, so LOCKS_LOCK picks the lock. "cores" is how many glibc's run kept busy: near 1.0 in
a short-section row means a neighbour took a core and there was no contention to measure.
"""

from __future__ import annotations

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

HERE = Path(__file__).resolve().parent

Cell = tuple[int, int, int, int]  # threads, steps inside, steps outside, mutexes
GRID: list[Cell] = [
    (1, 0, 0, 1),
    (2, 0, 0, 1), (2, 20, 20, 1), (2, 100, 400, 1), (2, 1000, 1000, 1),
    (8, 0, 0, 1), (8, 20, 20, 1), (8, 100, 400, 1), (8, 1000, 1000, 1),
    (64, 20, 20, 1), (8, 20, 20, 16), (4, 10000, 10000, 1),
]  # fmt: skip


class Sample(NamedTuple):
    speed: float
    cores: float


class Row(NamedTuple):
    speedup: float
    cpu: float  # CPU time for the same work, as a multiple of glibc's
    nsync: float | None  # nsync's speedup


def build(name: str, into: Path, *flags: str) -> str:
    binary = into / "".join((name, *flags))
    subprocess.run(["cc", "-O2", "-pthread", HERE / f"{name}.c", "-o", binary, *flags], check=True)
    return str(binary)


def sample(command: list[str], preload: str) -> Sample:
    """Speed is the rate that mutexbench prints, or the inverse of any other command's time."""
    preloads = f"{preload} {os.environ.get('ALSO_PRELOAD', '')}".strip()
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    try:
        done = subprocess.run(
            command, env={**os.environ, "LD_PRELOAD": preloads}, capture_output=True, timeout=60
        )
    except subprocess.TimeoutExpired:
        sys.exit(f"timed out: {' '.join(command)}")
    wall, after = time.monotonic() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode or b"cannot be preloaded" in done.stderr:
        sys.exit(f"failed: {' '.join(command)}: {done.stderr.decode()[-300:].strip()}")
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    speed = float(done.stdout.split()[-3]) if "mutexbench" in command[0] else 1 / wall
    return Sample(speed, cpu / wall)


def row(label: str, command: list[str], preload: str, rounds: int, nsync: str = "") -> Row:
    glibc, ours, peer = [], [], []
    for _ in range(rounds):
        glibc.append(sample(command, ""))
        ours.append(sample(command, preload))
        if nsync:
            peer.append(sample([nsync, *command[1:]], ""))
    result = Row(
        median(o.speed / g.speed for g, o in zip(glibc, ours)),
        median(o.cores / o.speed / (g.cores / g.speed) for g, o in zip(glibc, ours)),
        median(p.speed / g.speed for g, p in zip(glibc, peer)) if nsync else None,
    )
    print(
        f"{label:26} {result.speedup:5.2f}x glibc   cpu {result.cpu:4.2f}x"
        f"   cores {median(g.cores for g in glibc):.1f}"
        + (f"   nsync {result.nsync:5.2f}x" if result.nsync else ""),
        flush=True,
    )
    return result


def grid(preload: str, rounds: int, work: Path, cells: Iterable[Cell] = GRID) -> list[Row]:
    plain, nsync = build("mutexbench", work), build("mutexbench", work, "-DNSYNC", "-lnsync")
    return [
        row(f"{t} threads {i}/{o} x{m}", [plain, *map(str, (t, i, o, 120, m))], preload, rounds, nsync)
        for t, i, o, m in cells
    ]


def programs(preload: str, rounds: int, work: Path) -> list[Row]:
    sqlite, leveldb = build("sqlite-insert", work, "-lsqlite3"), build("leveldb-read", work, "-lleveldb")
    return [
        row(f"{name}, {t} threads", command.split(), preload, rounds)
        for t in (2, 8)
        for name, command in {
            "sysbench": f"sysbench mutex --threads={t} --mutex-num=1 --mutex-loops=0"
            f" --mutex-locks={8_000_000 // t} run",
            "sqlite": f"{sqlite} {t} 120000",
            "leveldb": f"{leveldb} {t} 1000000 {work}/db",
        }.items()
    ]


def queue(preload: str, rounds: int, work: Path) -> list[Row]:
    binary = build("queuebench", work)
    return [
        row(f"{pairs} pairs, {size} slots", [binary, *map(str, (pairs, size, items))], preload, rounds)
        for pairs, size, items in [(1, 1, 20_000), (1, 256, 1_000_000), (4, 16, 40_000), (16, 256, 30_000)]
    ]


def summary(rows: list[Row]) -> str:
    text = (
        f"geometric mean {geometric_mean(r.speedup for r in rows):.2f}x glibc,"
        f" worst {min(r.speedup for r in rows):.2f}x, cpu {geometric_mean(r.cpu for r in rows):.2f}x"
    )
    over_nsync = [r.speedup / r.nsync for r in rows if r.nsync]
    if over_nsync:
        text += f"; {geometric_mean(over_nsync):.2f}x nsync, worst {min(over_nsync):.2f}x"
    return text


def main() -> None:
    suites: dict[str, Callable[[str, int, Path], list[Row]]]
    suites = {"grid": grid, "programs": programs, "queue": queue}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suite", choices=suites)
    parser.add_argument("preload", type=lambda path: os.path.abspath(path))
    parser.add_argument("--rounds", type=int, default=7)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        print(summary(suites[args.suite](args.preload, args.rounds, Path(work))))


if __name__ == "__main__":
    main()
