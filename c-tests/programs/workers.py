"""Hashes in threads or in processes, and prints a digest of all the results."""

import hashlib
import multiprocessing
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor


def work(seed: int) -> bytes:
    # Hashing this much gives up the interpreter's lock, which is a mutex and a condition variable.
    block = bytes([seed % 256]) * 4096
    return hashlib.sha256(b"".join(hashlib.sha256(block * n).digest() for n in range(20))).digest()


def work_in_threads(seed: int) -> bytes:
    with ThreadPoolExecutor(3) as threads:
        return b"".join(threads.map(work, range(seed, seed + 6)))


def main() -> None:
    warnings.simplefilter("ignore", DeprecationWarning)  # About forking with threads.
    with ThreadPoolExecutor(8) as threads:
        results = list(threads.map(work, range(500)))
        # The idle threads are still there when the processes are forked.
        if sys.argv[1] == "processes":
            for method in multiprocessing.get_all_start_methods():
                with multiprocessing.get_context(method).Pool(3) as pool:
                    results += pool.map(work_in_threads, range(12))
    print(len(results), hashlib.sha256(b"".join(results)).hexdigest())


if __name__ == "__main__":
    main()
