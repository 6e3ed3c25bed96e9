"""A server on loopback that prints its port. Each connection names one function below, which runs
in a thread of its own. With an argument, it runs that function and serves nothing."""

import ctypes
import queue
import socket
import socketserver
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

ledger, accounts = threading.Lock(), threading.Lock()
recursive = [threading.RLock(), threading.RLock()]
both_hold = threading.Barrier(2)


def take_both(first: Any, second: Any) -> None:
    with first:
        both_hold.wait()
        with second:  # the line that waits
            pass


def cross(_: object, locks: Any = (ledger, accounts)) -> None:
    threading.Thread(target=take_both, args=locks).start()
    take_both(*reversed(locks))


def cross_recursive(_: object) -> None:
    cross(None, recursive)


def cross_with_the_gil(_: object) -> None:
    """One thread has a mutex and wants the GIL, and the other has the GIL and wants the mutex."""
    mutex = ctypes.create_string_buffer(64)
    libc = ctypes.CDLL(None)

    def hold() -> None:
        libc.pthread_mutex_lock(mutex)
        both_hold.wait()
        while True:
            time.sleep(0.01)

    threading.Thread(target=hold).start()
    both_hold.wait()
    ctypes.PyDLL(None).pthread_mutex_lock(mutex)


def read_from_client(client: socket.socket) -> None:
    with ledger:
        client.sendall(b"held\n")
        client.recv(1)


def débit(_: object) -> None:
    with ledger:
        pass


def hot(_: object) -> None:
    while True:
        with ledger:
            time.sleep(0.005)
        time.sleep(0.001)


def burn(_: object) -> None:
    while True:
        sum(range(1000))


class Handler(socketserver.StreamRequestHandler):
    def handle(self) -> None:
        globals()[self.rfile.readline().decode().strip()](self.connection)


def serve() -> None:
    # Each of the standard ways to be idle.
    pool = ThreadPoolExecutor(2)
    list(pool.map(time.sleep, [0.01, 0.01]))
    jobs: "queue.Queue[int]" = queue.Queue()
    idler = threading.Thread(target=jobs.get)
    idler.start()
    threading.Thread(target=idler.join).start()
    threading.Thread(target=threading.Event().wait).start()
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        print(server.server_address[1], flush=True)
        server.serve_forever()


if len(sys.argv) > 1:
    globals()[sys.argv[1]](None)
else:
    serve()
