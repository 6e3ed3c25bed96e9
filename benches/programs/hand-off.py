"""Passes items from one thread to another through a short queue."""

from queue import Queue
from threading import Thread

ITEMS = 60_000
items: Queue[int] = Queue(8)


def produce() -> None:
    for item in range(ITEMS):
        items.put(item)


Thread(target=produce).start()
for expected in range(ITEMS):
    assert items.get() == expected
