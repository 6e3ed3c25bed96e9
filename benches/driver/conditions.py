"""What else the machine is doing, or how much of it a program gets, while a row is measured."""

import os
import subprocess
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path

from tools import Missing

CORES = len(os.sched_getaffinity(0))

# Each condition gives a function that a program's process calls before it starts.
Entry = Callable[[], object] | None


@contextmanager
def busy_loops(count: int) -> Iterator[Entry]:
    # The time limit ends a loop even if this process is killed.
    loop = ["timeout", "--foreground", "900", "sh", "-c", "while :; do :; done"]
    loops = [subprocess.Popen(loop) for _ in range(count)]
    try:
        yield None
    finally:
        for running in loops:
            running.terminate()
            running.wait()


def one_core() -> AbstractContextManager[Entry]:
    return nullcontext(partial(os.sched_setaffinity, 0, {min(os.sched_getaffinity(0))}))


@contextmanager
def half_a_core() -> Iterator[Entry]:
    """A control group with 50 ms of CPU time in every 100, as a container's limit gives it."""
    parent, limit = Path("/sys/fs/cgroup"), "cpu.max"
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if "cpu" in controllers.split(","):
            parent, limit = Path(f"/sys/fs/cgroup/cpu{path}"), "cpu.cfs_quota_us"
    group = parent / f"locks-bench-{os.getpid()}"
    try:
        try:
            group.mkdir()
            (group / limit).write_text("50000")
        except OSError as error:
            raise Missing(f"a quota needs root, and a control group of its own: {error}") from error
        yield partial((group / "cgroup.procs").write_text, "0")
    finally:
        if group.exists():
            group.rmdir()


CONDITIONS: dict[str, Callable[[], AbstractContextManager[Entry]]] = {
    "alone": nullcontext,
    "one-loop": partial(busy_loops, 1),
    "crowded": partial(busy_loops, CORES),
    "packed": partial(busy_loops, 3 * CORES),
    "one-core": one_core,
    "quota": half_a_core,
}
