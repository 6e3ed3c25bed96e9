#!/usr/bin/env python3
"""Compares the verdicts of `locks check` with Spin's, on listings that are made from seeds."""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from random import Random
from typing import Any

from generate import KINDS
from promela import Unknown, translate

PROCESSES = 2
# tcc takes a tenth of the time of gcc -O0, and these searches are short.
COMPILE = ["tcc", "-w", "-DNFAIR=3", "-DMEMLIM=200", "-o", "pan", "pan.c"]


class Skipped(Exception):
    """Why a listing was not compared."""


def run(command: list[str], folder: str) -> "subprocess.CompletedProcess[str]":
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


def verdicts(found: Any, text: str) -> dict[str, bool | None]:
    """What the checker found, by the name of Spin's claim."""
    if "safe_execution" in found["failed_claims"]:
        if "has no value yet" in json.dumps(found["trace"]):
            raise Skipped("it reads a local that has no value")
        return {"safe_execution": False}
    ours = {"safe_execution": None if found["search"]["limit_reached"] else True}
    ours["deadlock_free"] = found["deadlock_free"]
    if found.get("program"):
        return ours | {"invariant": all(it["holds"] for it in found["invariants"])}
    ours |= {key: found[key] for key in ("mutual_exclusion", "deadlock_free_if_all_try")}
    if found["starvation_free"] is not None and not found["search"]["limit_reached"]:
        ours |= {f"starves_{me}": me not in found["starving"] for me in range(PROCESSES)}
    # The checker's doorway has the first step of `lock` in it, wherever it is marked.
    is_empty = "lock:\n  doorway" in text
    if found["mutual_exclusion"] and found["doorway_waits"] is False and not is_empty:
        ours["first_come_first_served"] = found["first_come_first_served"]
    return ours


def spin_holds(claim: str, folder: str) -> bool:
    is_liveness = claim.startswith(("deadlock", "starves"))
    search = ["./pan", "-N", claim, "-n", "-w18", "-m200000", *(["-a", "-f"] * is_liveness)]
    output = run(search, folder).stdout
    errors = re.search(r"errors: (\d+)", output)
    if not errors:
        sys.exit(output)
    if errors[1] == "0" and re.search("too small|MEMLIM|not completed", output):
        raise Skipped("it is too large for Spin")
    return errors[1] == "0"


def compare(locks: str, text: str, folder: str) -> dict[str, tuple[bool, bool]]:
    """For each claim that the checker decided, its verdict and Spin's."""
    Path(folder, "mine.alg").write_text(text, encoding="utf-8")
    size = ["-n", str(PROCESSES)] if "\nlock:" in text else []
    done = run([locks, "check", "mine.alg", *size, "--no-costs", "--json"], folder)
    if done.returncode == 2:
        raise Skipped("the checker points out a mistake in it")
    ours = verdicts(json.loads(done.stdout), text)
    try:
        Path(folder, "mine.pml").write_text(translate(text, PROCESSES), encoding="utf-8")
    except Unknown as unknown:
        raise Skipped(f"the translator lacks a construct: {unknown}") from unknown
    for command in (["spin", "-a", "mine.pml"], COMPILE):
        built = run(command, folder)
        if built.returncode != 0:
            sys.exit(f"{text}\n{built.stdout}{built.stderr}")
    return {it: (holds, spin_holds(it, folder)) for it, holds in ours.items() if holds is not None}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("locks", type=Path, help="the command")
    parser.add_argument("count", type=int, help="how many listings of each kind")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--kind", choices=KINDS, action="append")
    arguments = parser.parse_args()
    seen, failed = set(), False
    for kind in arguments.kind or KINDS:
        tally: Counter[str] = Counter()
        for seed in range(arguments.first, arguments.first + arguments.count):
            text = KINDS[kind](Random(seed))
            try:
                if text in seen:
                    raise Skipped("it came up before")
                seen.add(text)
                with tempfile.TemporaryDirectory() as folder:
                    pairs = compare(str(arguments.locks.resolve()), text, folder)
            except Skipped as why:
                tally[f"not compared, as {why}"] += 1
                continue
            tally["compared"] += 1
            for claim, (ours, theirs) in pairs.items():
                tally[f"verdicts of {'yes' if ours else 'no'}"] += 1
                if ours != theirs:
                    print(f"{kind} {seed}: {claim} is {ours}, and for Spin {theirs}\n{text}", flush=True)
                    failed = True
        print(f"{kind}:", "; ".join(f"{count} {what}" for what, count in sorted(tally.items())))
        failed |= 2 * tally["compared"] < arguments.count
    sys.exit(failed)


if __name__ == "__main__":
    main()
