"""A pool of threads: `idle` gives it a tiny job every 20 ms, and `contended` has it share a lock."""

import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

ledger = threading.Lock()


def post_entry(_: int) -> None:
    with ledger:
        time.sleep(0.005)


with ThreadPoolExecutor(4) as pool:
    if sys.argv[1] == "contended":
        list(pool.map(post_entry, range(300)))
    else:
        for job in range(75):
            pool.submit(str, job).result()
            time.sleep(0.02)
