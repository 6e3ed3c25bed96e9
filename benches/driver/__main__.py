"""Measure real programs on glibc and under the preload, and the libraries beside their peers.

With no SUITE it measures the README's tables. `all` is every suite. Run `cargo build --release`
first, and keep the machine idle. A row whose program is not installed is skipped aloud.

With BASELINE=OLD.so, that preload takes glibc's place. Compare two builds this way, since separate
runs of one build can differ by a fifth. The preload's own settings, such as LOCKS_LOCK, are passed
on. Results are kept for --write only if none of these is set.
"""

import argparse
import hashlib
import json
import os
import re
import shutil
import signal
import sys
import tempfile
from pathlib import Path

import figures
import tables
from conditions import CONDITIONS
from measure import Contender, Row, measure
from suites import SUITES, under
from tools import BUILT, ROOT, Missing, released, resolve

PAGES = [ROOT / "README.md", ROOT / "docs/performance.md"]
SETTINGS = ["BASELINE", "LOCKS_LOCK", "LOCKS_REPLACE", "LOCKS_SEATS", "LOCKS_SPIN"]


def arguments() -> argparse.Namespace:
    suites = f"suites: {' '.join(SUITES)}"
    parser = argparse.ArgumentParser(
        "benches/run", description=__doc__, epilog=suites, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("suites", nargs="*", metavar="SUITE", default=["readme"])
    add("--only", metavar="REGEX", default="", help="only the rows whose labels match, in any case")
    add("--under", choices=CONDITIONS, help="measure the rows under this condition")
    add("--rounds", type=int, default=5, metavar="N", help="default: 5")
    add("--preload", type=Path, metavar="FILE", help="default: target/release/liblocks_preload.so")
    add("--list", action="store_true", help="print the rows and their commands, and stop")
    add("--build", action="store_true", help="build what the rows need, and stop")
    add("--resume", action="store_true", help="leave out the rows that this preload has results for")
    add("--results", type=Path, metavar="DIR", default=BUILT / "results", help="where results are kept")
    add("--write", nargs="*", type=Path, metavar="PAGE", help="then write all results into the docs' tables")
    args = parser.parse_args()
    if args.rounds < 1:
        parser.error("--rounds must be at least 1")
    for unknown in set(args.suites) - {"all", *SUITES}:
        parser.error(f"no suite is called {unknown!r}; {suites}")
    try:
        args.only = re.compile(args.only, re.IGNORECASE)
    except re.error as error:
        parser.error(f"--only: {error}")
    for file in args.preload, os.environ.get("BASELINE"), *(args.write or []):
        if file and not Path(file).is_file():
            parser.error(f"{file} is not a file")
    args.is_usual = not any(map(os.environ.get, SETTINGS))
    if not args.is_usual and (args.resume or args.write is not None):
        parser.error(f"no results are kept while any of {', '.join(SETTINGS)} is set")
    return args


def chosen(args: argparse.Namespace) -> dict[str, list[Row]]:
    suites = {}
    for name in SUITES if "all" in args.suites else args.suites:
        rows = under(SUITES[name], args.under) if args.under else SUITES[name]
        if matching := {row.label: row for row in rows if args.only.search(row.label)}:
            suites[name] = list(matching.values())
    return suites or sys.exit(f"no row matches {args.only.pattern!r}; --list shows the rows")


class Session:
    """One build's measurements. Each is saved as it is made, so a run can be stopped and resumed."""

    def __init__(self, args: argparse.Namespace, scratch: Path) -> None:
        self.args = args
        self.skipped: set[str] = set()
        self.measured: set[str] = set()
        # Copies, as LD_PRELOAD cannot quote a space, and a build may replace the file meanwhile.
        preload = Path(shutil.copy(args.preload or released("liblocks_preload.so"), scratch))
        baseline = os.environ.get("BASELINE")
        base = {"baseline": str(shutil.copy(baseline, scratch / "baseline.so"))} if baseline else {"glibc": ""}
        self.preloads = base | {"locks": str(preload)}
        self.file = args.results / f"{hashlib.sha256(preload.read_bytes()).hexdigest()[:16]}.json"
        is_kept = args.is_usual and self.file.exists()
        self.results: tables.Results = json.loads(self.file.read_text()) if is_kept else {}

    def skip(self, label: str, why: Missing) -> None:
        if label not in self.skipped:
            print(f"skipped {label}: {why}", flush=True)
        self.skipped.add(label)

    def contenders(self, row: Row) -> dict[str, Contender]:
        """Builds them. There are none if the row's own program is missing."""
        found: dict[str, Contender] = {}
        for name, command in {"locks": row.command, **row.peers}.items():
            try:
                words = resolve(command)
            except Missing as why:
                self.skip(f"{row.label} on {name}" if found else row.label, why)
                break
            preloads = self.preloads if row.preloaded and not found else {name: ""}
            found |= {who: Contender(words, preload) for who, preload in preloads.items()}
        return found

    def is_due(self, row: Row) -> bool:
        return row.label not in (self.results if self.args.resume else self.measured)

    def measure(self, row: Row, contenders: dict[str, Contender]) -> None:
        try:
            self.results[row.label] = measure(row, contenders, self.args.rounds)
        except Missing as why:
            return self.skip(row.label, why)
        self.measured.add(row.label)
        if self.args.is_usual:
            self.file.parent.mkdir(parents=True, exist_ok=True)
            self.file.with_suffix(".new").write_text(json.dumps(self.results))
            self.file.with_suffix(".new").replace(self.file)

    def run(self, suites: dict[str, list[Row]]) -> None:
        # Everything is built first, so that no compiler warms the machine between rows.
        built = {row.label: self.contenders(row) for rows in suites.values() for row in rows if self.is_due(row)}
        if self.args.build:
            return
        for name, rows in suites.items():
            print(f"== {name}")
            for row in rows:
                if self.is_due(row) and built[row.label]:
                    self.measure(row, built[row.label])
                if row.label in self.results and row.label not in self.skipped:
                    print(f"{row.label:40} {figures.line(self.results[row.label])}", flush=True)
            found = tables.measured(self.results, [row for row in rows if row.label not in self.skipped])
            if len(found) > 1 and name not in ("readme", "lone", "profile", "simulator"):
                print(figures.summary(found))


def main() -> None:
    args = arguments()
    suites = chosen(args)
    if args.list:
        for name, rows in suites.items():
            print(*(f"{name:12} {row.label:40} {row.command}" for row in rows), sep="\n")
        return
    # Leaving by an exception stops the busy loops and the program that is running.
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: sys.exit("stopped; --resume goes on from here"))
    with tempfile.TemporaryDirectory() as scratch:
        session = Session(args, Path(scratch))
        session.run(suites)
    if args.suites == ["readme"] and args.is_usual and not args.build:
        for name in "machine", "headlines", "headline-latencies":
            print(f"\n{tables.TABLES[name](session.results)}")
    if args.write is not None:
        for page in args.write or PAGES:
            tables.write(page, session.results)
    print(f"rows measured: {len(session.measured)}; skipped: {len(session.skipped)}")


if __name__ == "__main__":
    main()
