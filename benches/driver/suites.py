"""Every row that can be measured, by suite."""

from collections.abc import Iterable
from dataclasses import replace

from measure import Row, by_its_figures, by_its_own_time, by_its_ratio, without_the_report


def under(rows: Iterable[Row], *conditions: str) -> list[Row]:
    return [replace(row, condition=condition) for row in rows for condition in conditions]


def sharing(row: Row) -> list[Row]:
    """Alone, twice at once, and beside a busy loop."""
    return [row, replace(row, copies=2), *under([row], "one-loop")]


def threads(count: int) -> str:
    return f"{count} thread{'s' * (count > 1)}"


# Real programs. Each load is chosen to stress the program's locking.

FILTERS = "-filter_threads 4 -f lavfi -i testsrc2=s=64x64:d=100 -vf hflip,vflip,negate,hflip,negate"
PIPELINES = [
    Row("CPython's thread pool", "{python} {programs}/executor.py", by_its_own_time),
    Row("CPython's queue", "{python} {programs}/hand-off.py"),
    Row("ffmpeg's filters", f"ffmpeg -nostdin -v error {FILTERS} -f null -"),
]
RUNTIMES = [
    Row("Java's thread pool", "java -cp {classes} HandOff pool"),
    Row("Java's queue", "java -cp {classes} HandOff queue"),
    Row("Ruby's queue", "ruby {programs}/hand-off.rb"),
    Row("node's file calls", "node {programs}/hand-off.js"),
]
QUEUE = "queue max-size-buffers=2"
FUTEXES = [
    Row("tokio's file calls", "{hand-offs} tokio"),
    Row("rayon", "{hand-offs} rayon"),
    Row("Rust's mpsc", "{hand-offs} mpsc"),
    Row("crossbeam's channels", "{hand-offs} workers"),
    Row("Rust's Mutex", "{hand-offs} mutex"),
    Row("C++'s std::future", "{futures}"),
    Row("Abseil's Mutex", "{abseil}"),
    Row(
        "GStreamer's audio",
        "gst-launch-1.0 -q audiotestsrc num-buffers=50000 samplesperbuffer=128"
        f" ! {QUEUE} ! audioconvert ! {QUEUE} ! volume volume=0.5 ! {QUEUE} ! fakesink",
    ),
    Row(
        "GStreamer's video",
        "gst-launch-1.0 -q videotestsrc num-buffers=3000"
        " ! queue ! videoconvert ! video/x-raw,format=RGB ! queue ! fakesink",
    ),
]
PROGRAMS = [
    Row(f"{name}, {n} threads", command)
    for n in (2, 8)
    for name, command in {
        "SQLite": f"{{sqlite-insert}} {n} 120000",
        "LevelDB": f"{{leveldb-read}} {n} 1000000 db",
        "sysbench mutex": f"sysbench mutex --threads={n} --mutex-num=1 --mutex-loops=0"
        f" --mutex-locks={8_000_000 // n} run",
    }.items()
]
READERS = [
    Row(f"{name}, {n} threads", command)
    for n in (2, 8)
    for name, command in {
        "OpenSSL's keys": f"{{openssl-work}} keys {n} 3000",
        "OpenSSL's digests": f"{{openssl-work}} digest {n} 1000000",
        "OpenSSL's HMACs": f"{{openssl-work}} hmac {n} 300000",
        "Tokyo Cabinet": f"tcumttest typical {n} {400_000 // n}",
    }.items()
]
COMPUTING = [
    Row("x264", "x264 --quiet --preset veryfast --threads 4 -o /dev/null {video}"),
    Row("x265", "x265 --input {video} --preset ultrafast --log-level none -o /dev/null"),
    Row("zstd", "zstd -q -T4 -12 -B1M -f {video} -o /dev/null"),
    Row("RocksDB's writes", "db_bench --benchmarks=fillrandom --threads=8 --num=12500 --db=db --compression_type=none"),
]
PATIENCE = 5
# The peer is LLVM's runtime, preloaded in the place of GCC's.
OPENMP = [
    Row(name, command, by_its_own_time, {"libomp": f"env LD_PRELOAD={{libomp}} {command}"}, patience=PATIENCE)
    for name, command in {
        "scikit-learn": f"{{sklearn}} {{programs}}/boosting.py sklearn {PATIENCE}",
        "LightGBM": f"{{lightgbm}} {{programs}}/boosting.py lightgbm {PATIENCE}",
        "XGBoost": f"{{xgboost}} {{programs}}/boosting.py xgboost {PATIENCE}",
        "PyTorch": f"{{torch}} {{programs}}/network.py {PATIENCE}",
        "An OpenMP stencil": f"{{stencil}} 30000 0 {PATIENCE}",
    }.items()
]
LATENCY = [
    *(Row(f"SQLite query, {n} workers", f"{{occasional-sqlite}} {n}", by_its_figures) for n in (2, 4, 8)),
    *(
        Row(f"{name} {i}/{o}, {n} workers", f"{{occasional-lock}} {n} {i} {o} {name.lower()}", by_its_figures)
        for name, n, i, o in [
            ("Mutex", 2, 20, 20), ("Mutex", 4, 20, 20), ("Mutex", 4, 100, 400), ("Mutex", 16, 50, 200),
            ("Mutex", 4, 2000, 200), ("Read", 4, 20, 20), ("Write", 4, 20, 20),
        ]
    ),
]  # fmt: skip
STARTS = 500
START = Row(f"{STARTS} starts", f"sh -c 'for i in $(seq {STARTS}); do /bin/true; done'")

# Synthetic loads. A section is so many steps of work inside the lock, and so many outside.


def beside_nsync(name: str, program: str, arguments: str) -> Row:
    return Row(name, f"{{{program}}} {arguments}", by_its_figures, {"nsync": f"{{nsync-{program}}} {arguments}"})


GRID = [
    beside_nsync(f"{threads(n)} {i}/{o} x{locks}", "mutex", f"{n} {i} {o} {locks}")
    for n, i, o, locks in [
        (1, 0, 0, 1),
        (2, 0, 0, 1), (2, 20, 20, 1), (2, 100, 400, 1), (2, 1000, 1000, 1),
        (8, 0, 0, 1), (8, 20, 20, 1), (8, 100, 400, 1), (8, 1000, 1000, 1),
        (64, 20, 20, 1), (8, 20, 20, 16), (4, 10000, 10000, 1),
    ]
]  # fmt: skip
RWLOCK = [
    beside_nsync(f"{threads(n)} {steps}/{steps} x{locks}, {writes / 100:g}% writes", "rwlock",
                 f"{n} {steps} {steps} {locks} {writes}")
    for n, writes, steps, locks in [
        (1, 0, 0, 1), (1, 10000, 0, 1),
        (2, 0, 0, 1), (2, 0, 20, 1), (2, 10, 20, 1), (2, 1000, 20, 1),
        (8, 1, 20, 1), (8, 100, 20, 1), (8, 5000, 20, 1),
        (8, 100, 1000, 1), (8, 1000, 20, 64), (64, 10, 100, 1),
    ]
]  # fmt: skip
QUEUES = [
    Row(f"queue of {slots}, {threads(2 * pairs)}", f"{{queue}} {pairs} {slots} {items}")
    for pairs, slots, items in [(1, 1, 20_000), (1, 256, 1_000_000), (4, 16, 40_000), (16, 256, 30_000)]
]
SIGNALS = [
    Row(f"{kind}, {threads(n)}", f"{{signals}} {kind} {n} {rounds} {steps}")
    for kind, n, rounds, steps in [
        ("ring", 2, 10_000, 1000), ("ring", 8, 3_000, 1000), ("permits", 8, 100_000, 200),
        ("barrier", 2, 15_000, 2000), ("barrier", 8, 5_000, 2000),
        ("spin", 2, 2_000_000, 20), ("spin", 8, 300_000, 100),
    ]
]  # fmt: skip
POOLS = [Row(f"busy pool of {workers}", f"{{pool}} {workers} 5000 0 1000 1") for workers in (4, 32)]
IDLE = [
    Row(f"a job every {gap / 1000:g} ms" + ", awaited" * reply, f"{{pool}} 4 {300_000 // gap} {gap} 2000 {reply}")
    for gap in (100, 500, 5000)
    for reply in (0, 1)
] + [
    Row("tokio and rayon, now and then", "{hand-offs} trickle"),
    Row(
        "GStreamer's live audio",
        "gst-launch-1.0 -q audiotestsrc is-live=true num-buffers=200 samplesperbuffer=128"
        f" ! {QUEUE} ! audioconvert ! {QUEUE} ! fakesink",
    ),
    Row("OpenMP, now and then", f"{{stencil}} 300 1000 {PATIENCE}"),
]

# The libraries beside their peers, with no preload.


def beside_peers(name: str, command: str, *peers: str) -> Row:
    """WHOSE in the command stands for each contender's name."""
    theirs = {peer: command.replace("WHOSE", peer) for peer in peers}
    return Row(name, command.replace("WHOSE", "locks"), by_its_figures, theirs, preloaded=False)


RUST_MUTEX = [
    beside_peers(f"Mutex, {threads(n)} {i}/{o}", f"{{peers}} mutex WHOSE {n} {i} {o}", "std", "parking_lot")
    for n, i, o in [(1, 0, 0), *((n, *s) for n in (2, 8) for s in [(0, 0), (20, 20), (100, 400), (1000, 1000)])]
]
RUST_RWLOCK = [
    beside_peers(f"RwLock, {threads(n)} {steps}/{steps}, {writes / 100:g}% writes",
                 f"{{peers}} rwlock WHOSE {n} {writes} {steps}", "std", "parking_lot")
    for n, writes, steps in [
        (1, 0, 0), (1, 10_000, 0), *((n, writes, 20) for n in (2, 8) for writes in (0, 100, 1000, 5000)),
    ]
]  # fmt: skip
R2D2 = [
    beside_peers(f"r2d2, {threads(n)} on {pool}, {steps} steps", f"{{r2d2-WHOSE}} {n} {pool} {steps}", "parking_lot")
    for n, pool, steps in [(1, 10, 0), (2, 10, 0), (8, 10, 0), (8, 10, 1000), (32, 4, 1000)]
]
SPIN = [
    beside_peers(f"{lock}, {threads(n)}", f"{{spin}} WHOSE {lock} {n}", "ck")
    for lock in ("tas", "ttas", "ticket", "anderson", "clh", "mcs")
    for n in (1, 2)
]
LONE = {
    lock: [beside_peers(f"lone {lock}, n = {n}", f"{{peers}} lone {lock} {n}") for n in (2, 8, 64)]
    for lock in ("adaptive", "mcs", "fast:tournament:peterson", "tournament:peterson", "bakery", "filter")
}

# The command's own costs and errors.

PROFILER = {
    "ready": "{locks} run --profile --",
    "recording": "{locks} profile --json saved -o /dev/null --",
}
PROFILE = [
    Row(
        f"profile of {row.name}",
        f"{{locks}} run -- {row.command}",
        without_the_report,
        {name: f"{prefix} {row.command}" for name, prefix in PROFILER.items()},
        preloaded=False,
    )
    for row in PROGRAMS
]
# The model was not shaped on any of these cells. `locks bench` makes rounds of its own.
SIMULATOR = [
    Row(
        f"simulated {lock}, {n} threads {section}",
        f"{{locks}} simulate --machine this --time 10ms {cell}",
        by_its_ratio,
        {"measured": f"{{locks}} bench --time 40ms {cell}"},
        preloaded=False,
        most_rounds=1,
    )
    for lock in ("adaptive", "ttas", "mcs")
    for section in ("5/50", "200/200", "3000/3000")
    for n in (2, 6)
    for cell in [f"--json --locks {lock} --threads {n} --sections {section}"]
]

REAL = PIPELINES + RUNTIMES + FUTEXES + PROGRAMS + READERS + COMPUTING
WAITING = PIPELINES + FUTEXES + OPENMP
BY_NAME = {row.name: row for row in REAL + OPENMP + LATENCY}
HEADLINES = [
    BY_NAME[name]
    for name in (
        "CPython's thread pool", "Java's queue", "node's file calls", "ffmpeg's filters", "tokio's file calls",
        "rayon", "C++'s std::future", "Abseil's Mutex", "GStreamer's audio", "scikit-learn", "LightGBM",
        "PyTorch", "SQLite, 8 threads", "LevelDB, 8 threads", "OpenSSL's keys, 8 threads", "zstd",
    )
]  # fmt: skip
HEADLINE_LATENCY = [BY_NAME["SQLite query, 4 workers"], BY_NAME["Mutex 20/20, 4 workers"]]

SUITES = {
    "readme": under(HEADLINES, "alone", "crowded") + HEADLINE_LATENCY,
    "pipelines": PIPELINES,
    "runtimes": RUNTIMES,
    "futexes": FUTEXES,
    "programs": PROGRAMS,
    "readers": READERS,
    "computing": COMPUTING,
    "openmp": [way for row in OPENMP for way in sharing(row)],
    "latency": LATENCY,
    "crowded": under(WAITING, "crowded") + under(PIPELINES, "packed"),
    "one-core": under(WAITING, "one-core"),
    "quota": under(WAITING, "quota"),
    "start": [START],
    "grid": GRID,
    "rwlock": RWLOCK,
    "queue": QUEUES,
    "signals": SIGNALS,
    "pools": POOLS,
    "idle": IDLE,
    "rust-mutex": RUST_MUTEX,
    "rust-rwlock": RUST_RWLOCK,
    "r2d2": R2D2,
    "spin": SPIN,
    "lone": [row for rows in LONE.values() for row in rows],
    "profile": PROFILE,
    "simulator": SIMULATOR,
}
