"""The figures that a result gives. A ratio is the median of the rounds' own ratios."""

from statistics import geometric_mean, median

from measure import Result

SLACK = 20  # microseconds: about a wake-up, below which latencies are noise
MOST_GAIN = 4  # so that no row of latencies carries its suite


def figure(result: Result, name: str, who: str = "locks") -> float:
    return median(sample[name] for sample in result[who])


def ratio(result: Result, name: str, other: str, who: str = "locks") -> float:
    return median(ours[name] / theirs[name] for ours, theirs in zip(result[who], result[other]))


def rival(result: Result) -> str:
    """glibc, or the baseline in its place; without one, the fastest peer."""
    peers = [name for name in result if name != "locks"]
    bases = [name for name in peers if name in ("glibc", "baseline")]
    return min(bases or peers or ["locks"], key=lambda peer: ratio(result, "speed", peer))


def speed(result: Result) -> float:
    return ratio(result, "speed", rival(result))


def cpu(result: Result) -> float:
    return ratio(result, "cpu", rival(result))


def has(result: Result, name: str) -> bool:
    return name in result["locks"][0]


def gain(result: Result) -> float:
    """The speed; or for a row of latencies, the lesser gain of the mean and the 99th percentile."""
    if not has(result, "p99"):
        return speed(result)
    waits = [(figure(result, name, rival(result)), figure(result, name)) for name in ("mean", "p99")]
    return min(MOST_GAIN, *((theirs + SLACK) / (ours + SLACK) for theirs, ours in waits))


def line(result: Result) -> str:
    other = rival(result)
    if other == "locks":
        return f"{1e9 / figure(result, 'speed'):.1f} ns"
    parts = [f"{gain(result):5.2f}x {other}"]
    if has(result, "p99"):
        parts += [f"{n} {figure(result, n):.0f} us for {figure(result, n, other):.0f}" for n in ("mean", "p99")]
        parts.append(f"workers {speed(result):.2f}x")
    else:
        parts.append(f"cpu {cpu(result):.2f}x")
    if has(result, "share"):
        parts.append(f"least share {figure(result, 'share'):.2f}")
    parts += [f"{ratio(result, 'speed', peer):.2f}x {peer}" for peer in result if peer not in ("locks", other)]
    return "   ".join(parts)


def summary(results: list[Result]) -> str:
    gains = [gain(result) for result in results]
    return (
        f"geometric mean {geometric_mean(gains):.2f}x, worst {min(gains):.2f}x,"
        f" cpu {geometric_mean(map(cpu, results)):.2f}x"
    )
