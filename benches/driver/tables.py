"""The docs' tables. A page has each between `<!-- bench:NAME -->` and `<!-- /bench -->`."""

import os
import platform
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean, median_low

import suites
from conditions import CORES
from figures import cpu, figure, ratio, speed
from measure import Result, Row
from suites import SUITES

Results = dict[str, Result]
Cell = Callable[[Result], str]
NOT_MEASURED = "-"


def times(value: float) -> str:
    """No more digits than the noise allows."""
    return f"{value:.0f}" if value >= 9.95 else f"{value:.1f}" if value >= 1.495 else f"{value:.2f}"


def its_speed(result: Result) -> str:
    return times(speed(result))


def its_cpu(result: Result) -> str:
    return times(cpu(result))


def cell(results: Results, row: Row, show: Cell = its_speed, condition: str = "alone") -> str:
    result = results.get(replace(row, condition=condition).label)
    return show(result) if result else NOT_MEASURED


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Leaves out the rows that have no figure, and is empty if none has."""
    lines = ["| " + " | ".join(row) + " |" for row in rows if set(row[1:]) != {NOT_MEASURED}]
    return "\n".join(["| " + " | ".join(heading) + " |", "|---" * len(heading) + "|", *lines]) if lines else ""


def measured(results: Results, rows: Iterable[Row]) -> list[Result]:
    return [results[row.label] for row in rows if row.label in results]


def headlines(results: Results) -> str:
    ways: list[tuple[Cell, str]] = [(its_speed, "alone"), (its_cpu, "alone"), (its_speed, "crowded")]
    rows = [[row.name, *(cell(results, row, *way) for way in ways)] for row in suites.HEADLINES]
    return table(["Program", "Speed", "CPU time", "Speed when crowded"], rows)


def programs(results: Results) -> str:
    rows = [[row.name, cell(results, row), cell(results, row, its_cpu)] for row in suites.REAL]
    return table(["Program", "Speed", "CPU time"], rows)


def latencies(results: Results, rows: Iterable[Row] = suites.LATENCY) -> str:
    def beside_glibc(name: str) -> Cell:
        return lambda result: f"{figure(result, name):,.0f} ({figure(result, name, 'glibc'):,.0f})"

    shows = [beside_glibc("mean"), beside_glibc("p99"), its_speed]
    heading = ["Request", "Mean, µs (glibc's)", "99th percentile", "Workers' speed"]
    return table(heading, [[row.name, *(cell(results, row, show) for show in shows)] for row in rows])


def short_of_cores(results: Results) -> str:
    conditions = ["crowded", "packed", "one-core", "quota"]
    rows = [[row.name, *(cell(results, row, condition=c) for c in conditions)] for row in suites.WAITING]
    return table(["Speed of", *(f"`{name}`" for name in conditions)], rows)


def openmp(results: Results) -> str:
    def beside_libomp(result: Result) -> str:
        theirs = times(ratio(result, "speed", "glibc", "libomp")) if "libomp" in result else NOT_MEASURED
        return f"{its_speed(result)} ({theirs})"

    rows = [
        [row.name, *(cell(results, way, beside_libomp, way.condition) for way in suites.sharing(row))]
        for row in suites.OPENMP
    ]
    return table(["Speed of (with libomp)", "Alone", "Two at once", "`one-loop`"], rows)


def spread(values: list[float]) -> list[str]:
    return [times(geometric_mean(values)), times(min(values)), times(max(values))]


def synthetic(results: Results) -> str:
    rows = []
    for name in "grid", "rwlock", "queue", "signals", "pools", "idle":
        if found := measured(results, SUITES[name]):
            nsync = [ratio(result, "speed", "nsync") for result in found if "nsync" in result]
            over_nsync = times(geometric_mean(nsync)) if nsync else NOT_MEASURED
            cpu_time = times(geometric_mean(map(cpu, found)))
            rows.append([f"`{name}`", *spread([speed(result) for result in found]), cpu_time, over_nsync])
    return table(["Suite", "Speed", "Worst row", "Best row", "CPU time", "Over nsync"], rows)


def peers(results: Results) -> str:
    found = {name: measured(results, SUITES[name]) for name in ("rust-mutex", "rust-rwlock", "r2d2", "spin")}
    rows = [[f"`{name}`", *spread(list(map(speed, each)))] for name, each in found.items() if each]
    return table(["Suite", "Speed", "Worst row", "Best row"], rows)


def lone(results: Results) -> str:
    def nanos(result: Result) -> str:
        return f"{1e9 / figure(result, 'speed'):,.0f}"

    rows = [[f"`{lock}`", *(cell(results, row, nanos) for row in sizes)] for lock, sizes in suites.LONE.items()]
    return table(["Lock", "n = 2", "n = 8", "n = 64"], rows)


def profile(results: Results) -> str:
    def extra(way: str) -> Cell:
        return lambda result: f"{round(100 * (ratio(result, 'speed', way) - 1))}%"

    rows = [
        [row.name.removeprefix("profile of "), *(cell(results, row, extra(way)) for way in suites.PROFILER)]
        for row in suites.PROFILE
    ]
    return table(["Program", *map(str.capitalize, suites.PROFILER)], rows)


def start(results: Results) -> str:
    if not (result := results.get(suites.START.label)):
        return ""
    millis = (1 / figure(result, "speed") - 1 / figure(result, "speed", "glibc")) * 1000 / suites.STARTS
    return f"The preload adds {millis:.2f} ms to the start of `/bin/true`."


def simulator(results: Results) -> str:
    errors = [speed(result) for result in measured(results, suites.SIMULATOR)]
    if not errors:
        return ""
    close, worst = sum(abs(error - 1) <= 0.35 for error in errors), max(max(e, 1 / e) for e in errors)
    return f"It came within 35% in {close} of {len(errors)} cells, and was wrong by a factor of up to {worst:.0f}."


def machine(results: Results) -> str:
    if not results:
        return ""
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    rounds = [len(result["locks"]) for result in results.values()]
    return (
        f"Measured on {CORES} cores of {model[1] if model else platform.machine()}, under Linux"
        f" {'.'.join(platform.release().split('.')[:2])} and {os.confstr('CS_GNU_LIBC_VERSION')},"
        f" in {median_low(rounds)} round{'s' * (median_low(rounds) > 1)}."
    )


TABLES: dict[str, Callable[[Results], str]] = {
    "headlines": headlines,
    "headline-latencies": lambda results: latencies(results, suites.HEADLINE_LATENCY),
    "latencies": latencies,
    "lone": lone,
    "machine": machine,
    "openmp": openmp,
    "peers": peers,
    "profile": profile,
    "programs": programs,
    "short-of-cores": short_of_cores,
    "simulator": simulator,
    "start": start,
    "synthetic": synthetic,
}


def write(page: Path, results: Results) -> None:
    def fresh(block: re.Match[str]) -> str:
        if text := TABLES[block[1]](results):
            return f"<!-- bench:{block[1]} -->\n\n{text}\n\n<!-- /bench -->"
        print(f"{page.name}: nothing was measured for {block[1]}, so it stays as it was")
        return block[0]

    text = page.read_text(encoding="utf-8")
    page.write_text(re.sub(r"<!-- bench:(\S+) -->.*?<!-- /bench -->", fresh, text, flags=re.DOTALL), encoding="utf-8")
