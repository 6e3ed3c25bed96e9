"""A web application whose error path leaves a lock locked."""

import threading
from collections.abc import Callable

ledger = threading.Lock()


def application(request: dict[str, str], respond: Callable[..., object]) -> list[bytes]:
    ledger.acquire()
    if request["PATH_INFO"] != "/missing":
        ledger.release()
    respond("200 OK", [])
    return []
