"""Finds or builds the programs that the rows run. A command names one in braces, as in `{pool} 4`."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

BENCHES = Path(__file__).resolve().parent.parent
ROOT = BENCHES.parent
PROGRAMS = BENCHES / "programs"
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
BUILT = TARGET / "bench"

# The Debian package of each command or header that is not named for its package.
PACKAGES = {
    "absl/base/config.h": "libabsl-dev",
    "c++": "g++",
    "cc": "gcc",
    "ck_spinlock.h": "libck-dev",
    "db_bench": "rocksdb-tools",
    "gst-launch-1.0": "gstreamer1.0-tools gstreamer1.0-plugins-base",
    "java": "default-jdk-headless",
    "javac": "default-jdk-headless",
    "leveldb/c.h": "libleveldb-dev",
    "node": "nodejs",
    "nsync.h": "libnsync-dev",
    "omp.h": "gcc",
    "openssl/evp.h": "libssl-dev",
    "sqlite3.h": "libsqlite3-dev",
    "tcumttest": "tokyocabinet-bin",
}


class Missing(Exception):
    """This machine lacks what a row needs. The message says how to get it."""


def succeeds(*command: str | Path) -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0


def installed(name: str) -> str:
    """The path of a command, or the name of a header."""
    if name.endswith(".h"):
        found = name if succeeds(installed("cc"), "-E", "-include", name, "-xc", os.devnull) else None
    else:
        found = shutil.which(name)
    if not found:
        raise Missing(f"no {name}; apt-get install {PACKAGES.get(name, name)}")
    return found


def make(*command: str | Path) -> None:
    BUILT.mkdir(parents=True, exist_ok=True)
    if subprocess.run([installed(str(command[0])), *command[1:]], stdout=sys.stderr).returncode:
        sys.exit(f"failed: {shlex.join(map(str, command))}")


def is_stale(product: Path, *sources: Path) -> bool:
    return not product.exists() or any(s.stat().st_mtime > product.stat().st_mtime for s in sources)


def c(file: str, *flags: str, needs: str = "") -> Path:
    source = PROGRAMS / file
    program = BUILT / "".join((source.stem, *flags))
    if is_stale(program, source, *PROGRAMS.glob("*.h")):
        if needs:
            installed(needs)
        compiler = "c++" if source.suffix == ".cc" else "cc"
        make(compiler, "-O2", "-g", "-Wall", "-Wextra", "-Werror", "-pthread", source, "-o", program, *flags)
    return program


def cargo(manifest: Path, name: str, *flags: str) -> Path:
    where = (f"--manifest-path={manifest}", f"--target-dir={BUILT / 'cargo'}")
    make("cargo", "build", "--quiet", "--release", *where, f"--bin={name}", *flags)
    return BUILT / "cargo/release" / name


def rust(name: str, needs: str = "") -> Path:
    if needs:
        installed(needs)
    return cargo(BENCHES / "Cargo.toml", name, f"--features={name}")


def r2d2(name: str, is_patched: bool) -> Path:
    """On the real parking_lot, or with ours patched in. Each is a package outside the checkout's own."""
    manifest = BUILT / name / "Cargo.toml"
    manifest.parent.mkdir(parents=True, exist_ok=True)
    source, ours = (json.dumps(str(path)) for path in (PROGRAMS / "r2d2.rs", ROOT / "compat/parking_lot"))
    manifest.write_text(
        f'[workspace]\n[package]\nname = "{name}"\nedition = "2024"\n[[bin]]\nname = "{name}"\npath = {source}\n'
        '[dependencies]\nr2d2 = "=0.8.10"\nparking_lot = "=0.12.5"\n'
        + f"[patch.crates-io]\nparking_lot.path = {ours}\n" * is_patched
    )
    return cargo(manifest, name)


def released(file: str) -> Path:
    """A product of `cargo build --release`."""
    path = TARGET / "release" / file
    if not path.exists():
        sys.exit(f"{path} is missing; run cargo build --release")
    return path


def classes() -> Path:
    if is_stale(BUILT / "HandOff.class", PROGRAMS / "HandOff.java"):
        make("javac", "-d", BUILT, PROGRAMS / "HandOff.java")
    return BUILT


def video() -> Path:
    clip = BUILT / "video.y4m"
    if not clip.exists():
        make("ffmpeg", *"-nostdin -v error -f lavfi -i testsrc2=s=640x360:d=6".split(), clip)
    return clip


def python_with(module: str, package: str) -> Path:
    venv = BUILT / "venv"
    for python in venv / "bin/python", Path(sys.executable):
        if python.exists() and succeeds(python, "-c", f"import {module}"):
            return python
    raise Missing(f"no {module}; python3 -m venv {venv} && {venv}/bin/pip install {package}")


def libomp() -> Path:
    found = subprocess.run([installed("cc"), "-print-file-name=libomp.so.5"], capture_output=True, text=True)
    if not (path := Path(found.stdout.strip())).is_absolute():
        raise Missing("no libomp.so.5; apt-get install libomp-dev")
    return path


NSYNC = ("-DNSYNC", "-lnsync")
RECIPES: dict[str, Callable[[], Path]] = {
    "abseil": partial(c, "abseil.cc", "-labsl_synchronization", needs="absl/base/config.h"),
    "classes": classes,
    "futures": partial(c, "futures.cc"),
    "hand-offs": partial(rust, "hand-offs"),
    "leveldb-read": partial(c, "leveldb-read.c", "-lleveldb", needs="leveldb/c.h"),
    "libomp": libomp,
    "lightgbm": partial(python_with, "lightgbm", "lightgbm"),
    "locks": partial(released, "locks"),
    "mutex": partial(c, "contend.c"),
    "nsync-mutex": partial(c, "contend.c", *NSYNC, needs="nsync.h"),
    "nsync-rwlock": partial(c, "contend.c", "-DRWLOCK", *NSYNC, needs="nsync.h"),
    "occasional-lock": partial(c, "occasional-lock.c"),
    "occasional-sqlite": partial(c, "occasional-sqlite.c", "-lsqlite3", needs="sqlite3.h"),
    "openssl-work": partial(c, "openssl-work.c", "-lcrypto", needs="openssl/evp.h"),
    "peers": partial(rust, "peers"),
    "pool": partial(c, "pool.c"),
    "programs": lambda: PROGRAMS,
    "python": lambda: Path(sys.executable),
    "queue": partial(c, "queue.c"),
    "r2d2-locks": partial(r2d2, "r2d2-locks", True),
    "r2d2-parking_lot": partial(r2d2, "r2d2-parking_lot", False),
    "rwlock": partial(c, "contend.c", "-DRWLOCK"),
    "signals": partial(c, "signals.c"),
    "sklearn": partial(python_with, "sklearn", "scikit-learn"),
    "spin": partial(rust, "spin", needs="ck_spinlock.h"),
    "sqlite-insert": partial(c, "sqlite-insert.c", "-lsqlite3", needs="sqlite3.h"),
    "stencil": partial(c, "stencil.c", "-fopenmp", needs="omp.h"),
    "torch": partial(python_with, "torch", "torch"),
    "video": video,
    "xgboost": partial(python_with, "xgboost", "xgboost-cpu"),
}


class Products(dict[str, Path]):
    def __missing__(self, name: str) -> Path:
        return self.setdefault(name, RECIPES[name]())


PRODUCTS = Products()


@cache
def resolve(command: str) -> list[str]:
    """The words of a command, with all that it names built. Raises Missing."""
    first, *rest = shlex.split(command)
    return [installed(first.format_map(PRODUCTS)), *(word.format_map(PRODUCTS) for word in rest)]
