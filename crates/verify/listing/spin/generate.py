"""Small listings from a seed: locks and programs made at random, and shipped locks with one slip."""

import re
from pathlib import Path
from random import Random

SHIPPED = Path(__file__).parent.parent / "listings"
# Each is a slip that a student could make, in one place.
SLIPS = [
    (r"==", "!="), (r"!=", "=="), (r"<(?!=)", "<="), (r"<(?!=)", ">"), (r">(?!=)", ">="),
    (r"\band\b", "or"), (r"\bor\b", "and"), (r"\bnot ", ""), (r"\btrue\b", "false"),
    (r"\bfalse\b", "true"), (r"1 - me", "me"), (r"\bme\b", "0"), (r"\b0\b", "1"), (r"\b1\b", "0"),
    (r"\+ 1", "+ 0"), (r"\bwhile\b", "if"), (r"\bif\b", "while"), (r"\bothers\b", "0..n"),
    (r" wraps at n", ""), (r"\bmax\b", "min"),
]  # fmt: skip


def mutant(random: Random) -> str:
    """A shipped lock with a changed word, a line left out, or two lines in the other order."""
    texts = [path.read_text(encoding="utf-8") for path in sorted(SHIPPED.glob("*.alg"))]
    text = random.choice([text for text in texts if "\nlock:" in text])
    text = re.sub(r"^(claims|fastpath|invariant).*(\n {4,}.*)*| *#.*", "", text, flags=re.M)
    lines = [line for line in text.splitlines() if line]
    simple = [at for at, line in enumerate(lines) if line[0] == " " and not line.endswith(":")]
    at, kind = random.choice(simple), random.random()
    if kind < 0.2:
        lines[at] = re.sub(r"\S.*", "pass", lines[at])
    elif kind < 0.45 and at + 1 in simple:
        lines[at], lines[at + 1] = lines[at + 1], lines[at]
    else:
        text = "\n".join(lines)
        places = [(found, new) for old, new in SLIPS for found in re.finditer(old, text)]
        found, new = random.choice(places)
        return text[: found.start()] + new + text[found.end() :] + "\n"
    return "\n".join(lines) + "\n"


def lock(random: Random) -> str:
    """A few statements at random. Most such locks are wrong, so half wrap a right one."""
    pick = random.choice

    def place() -> str:
        return pick(["a", "b", "f[me]", "f[1 - me]", "f[1 - me]"])

    def value() -> str:
        return pick(["0", "1", "1", "me", "1 - me", f"1 - {place()}"])

    def test() -> str:
        def one() -> str:
            plain = f"{place()} {pick(['==', '!='])} {pick(['0', '1', 'me'])}"
            return pick([plain] * 5 + ["test_and_set(a) == 0", "cas(b, 0, 1)", "coin()"])

        return pick([one(), one(), f"{one()} {pick(['and', 'or'])} {one()}"])

    def write() -> str:
        return f"{place()} = {value()}"

    def statement() -> str:
        return pick([
            write(), write(), write(), f"await {test()}", f"await {test()}",
            f"if {test()}: {write()}", f"while {test()}: {write()}; {write()}",
            f"atomic: await {place()} == {pick(['0', '1', 'me'])}; {write()}",
        ])  # fmt: skip

    def some(most: int) -> list[str]:
        return [statement() for _ in range(random.randint(0, most))]

    cores: list[tuple[list[str], list[str]]] = [
        ([], []),
        ([], []),
        (["await test_and_set(g) == 0"], ["g = 0"]),
        (["await g == me"], ["g = 1 - me"]),
        (["f[me] = 1", "g = me", "await f[1 - me] == 0 or g != me"], ["f[me] = 0"]),
        (["mine = fetch_add(g, 1)", "await h == mine"], ["h += 1"]),
    ]
    enter, leave = pick(cores)
    most = 1 if enter else 3
    lines = [*some(most), *enter, *some(most)] or [statement()]
    lines.insert(random.randint(1, len(lines)), "doorway")
    code = "\n  ".join(["lock:", *lines]) + "\n  ".join(["\nunlock:", *some(most), *leave, "pass"])
    firsts = {"a": "a = 0 or 1", "b": "b = 0", "f": "f[2] = 0", "g": "g = 0", "h": "h = 0"}
    used = [first for name, first in firsts.items() if re.search(rf"\b{name}\b", code)]
    return f"shared {', '.join(used)}\n{code}\n"


def program(random: Random) -> str:
    """Processes that race on two variables, may take two semaphores, and end."""
    pick = random.choice

    def statement() -> str:
        x, y = random.sample(["x", "y"], 2)
        return pick([
            f"{x} += 1", f"{x} += 1", f"{x} = {y} + 1", f"{x} = 0", f"atomic: {x} += 1",
            f"if {x} == {pick('012')}: {y} += 1", f"await {x} != {pick('123')}",
        ])  # fmt: skip

    lines = ["shared x = 0, y = 0 or 1", f"semaphore s = 1, t = {pick('012')}"]
    for name in "ABC"[: random.randint(2, 3)]:
        body = [statement() for _ in range(random.randint(1, 2))]
        for semaphore in random.sample("st", random.randint(0, 2)):
            body = [pick([f"P({semaphore})"] * 5 + ["pass"]), *body, f"V({semaphore})"]
        lines += [f"process {name}:", *(f"  {line}" for line in body)]
    lines.append(f"{pick(['finally', 'invariant'])} x + y != {pick('12345')}")
    return "\n".join(lines) + "\n"


KINDS = {"mutant": mutant, "lock": lock, "program": program}
