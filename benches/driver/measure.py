"""A row, and how it is measured: its contenders take turns, round after round."""

import json
import os
import re
import resource
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from threading import Timer
from typing import NamedTuple

from conditions import CONDITIONS, Entry
from tools import Missing

LIMIT = 120  # seconds

# Always `speed`, and `cpu`, the CPU time for the same work. Their units are the row's own.
Sample = dict[str, float]
# The samples of each contender, in the order of the rounds. Ours is called `locks`.
Result = dict[str, list[Sample]]


class Run(NamedTuple):
    stdout: str
    wall: float
    cpu: float
    folder: Path


def by_the_clock(run: Run) -> Sample:
    """For a program that does a fixed amount of work."""
    return {"speed": 1 / run.wall, "cpu": run.cpu}


def by_its_own_time(run: Run) -> Sample:
    """For one that prints how long its work took, start-up left out. The slowest copy counts."""
    return {"speed": 1000 / max(map(float, re.findall(r" in (\d+) ms", run.stdout))), "cpu": run.cpu}


def by_its_figures(run: Run) -> Sample:
    """For one that runs for a fixed time, and prints `speed=N` and other figures."""
    figures = {name: float(value) for name, value in re.findall(r"(\w+)=(\S+)", run.stdout)}
    return figures | {"cpu": run.cpu / run.wall / figures["speed"]}


def without_the_report(run: Run) -> Sample:
    """Under `locks profile`, the time until the program ended."""
    saved = run.folder / "saved"
    wall = json.loads(saved.read_text())["wall_ns"] / 1e9 if saved.exists() else run.wall
    return by_the_clock(run._replace(wall=wall))


def by_its_ratio(run: Run) -> Sample:
    """For `locks bench` and `locks simulate`: the last lock's speed as a multiple of glibc's."""
    return {"speed": json.loads(run.stdout)["results"][-1]["ratio"], "cpu": 1}


@dataclass(frozen=True)
class Row:
    name: str
    command: str
    read: Callable[[Run], Sample] = by_the_clock
    # Further contenders, by name. They run without the preload.
    peers: Mapping[str, str] = field(default_factory=dict)
    # Whether the command runs on glibc and under the preload. If not, it is ours as it stands.
    preloaded: bool = True
    condition: str = "alone"
    copies: int = 1
    # The program's own alarm ends it after so many seconds of work, and the run counts as that long.
    patience: float | None = None
    most_rounds: int = sys.maxsize

    @property
    def label(self) -> str:
        notes = ["two at once"] * (self.copies == 2) + [self.condition] * (self.condition != "alone")
        return ", ".join([self.name, *notes])


class Contender(NamedTuple):
    words: list[str]
    preload: str


def cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def execute(row: Row, contender: Contender, enter: Entry, folder: Path) -> tuple[Run, set[int]]:
    """Runs the row's copies side by side in `folder`, and gives the statuses of those that failed."""
    environment = os.environ | {"LD_PRELOAD": contender.preload}
    copies: list[subprocess.Popen[bytes]] = []

    def stop() -> None:
        for copy in copies:
            copy.kill()

    # Waiting with a time-out would poll, and so round the time up.
    alarm = Timer(LIMIT, stop)
    with open(folder / "stdout", "ab") as stdout, open(folder / "stderr", "ab") as stderr:
        cpu, start = cpu_of_children(), time.monotonic()
        try:
            for _ in range(row.copies):
                copies.append(subprocess.Popen(
                    contender.words, cwd=folder, env=environment, preexec_fn=enter,
                    stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr,
                ))  # fmt: skip
            alarm.start()
            statuses = [copy.wait() for copy in copies]
            wall = time.monotonic() - start
        finally:
            alarm.cancel()
            stop()
            for copy in copies:
                copy.wait()
    printed = (folder / "stdout").read_text(errors="replace")
    return Run(printed, wall, cpu_of_children() - cpu, folder), set(statuses) - {0}


def sample(row: Row, contender: Contender, enter: Entry) -> Sample:
    with tempfile.TemporaryDirectory() as folder:
        run, failures = execute(row, contender, enter, Path(folder))
        errors = (run.folder / "stderr").read_text(errors="replace")
        if failures and re.search("locks: .*(busy|takes two)", errors):
            raise Missing("the simulator's probes need two idle cores")
        if row.patience and failures == {-signal.SIGALRM}:
            return {"speed": 1 / row.patience, "cpu": run.cpu}
        if failures or re.search("cannot be preloaded|stands aside", errors):
            command = f"LD_PRELOAD={contender.preload} {shlex.join(contender.words)}"
            sys.exit(f"{'timed out' if run.wall >= LIMIT else 'failed'}: {command}\n{errors[-2000:]}")
        return row.read(run)


def measure(row: Row, contenders: dict[str, Contender], rounds: int) -> Result:
    result: Result = {name: [] for name in contenders}
    order = list(contenders)
    with CONDITIONS[row.condition]() as enter:
        for _ in range(min(rounds, row.most_rounds)):
            for name in order:
                result[name].append(sample(row, contenders[name], enter))
            order.append(order.pop(0))
    return result
