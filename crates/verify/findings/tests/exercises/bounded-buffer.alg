# Verdict: the invariant holds, and it never deadlocks. With P(mutex) first in the producer, it does.
const SIZE = 2
semaphore empty = SIZE, full = 0, mutex = 1
shared items = 0

process producer[2]:
  loop forever:
    P(empty); P(mutex)
    items += 1
    V(mutex); V(full)

process consumer:
  loop forever:
    P(full); P(mutex)
    items -= 1
    V(mutex); V(empty)

invariant 0 <= items and items <= SIZE

# expect: PASS
# expect: invariant holds yes
# expect: deadlock-free yes
