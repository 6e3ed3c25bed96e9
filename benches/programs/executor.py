"""Gives a thread pool small jobs, one at a time, and prints how long that took."""

import time
from concurrent.futures import ThreadPoolExecutor

JOBS = 20_000

with ThreadPoolExecutor(4) as pool:
    start = time.perf_counter()
    for job in range(JOBS):
        pool.submit(str, job).result()
    print(f"{JOBS:,} jobs in {(time.perf_counter() - start) * 1000:.0f} ms")
