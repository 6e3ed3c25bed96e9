# Readers and writers, who all come in through one turnstile and so cannot starve
# A writer that waits for the room holds the turnstile, and keeps later readers out.
claims starvation-free
strong semaphore turnstile = 1
strong semaphore room = 1, guard = 1
shared readers = 0

process reader[2]:
  loop forever:
    non-critical section
    P(turnstile)
    P(guard)
    readers += 1
    if readers == 1: P(room)
    V(guard)
    V(turnstile)
    read
    P(guard)
    readers -= 1
    if readers == 0: V(room)
    V(guard)

process writer[2]:
  loop forever:
    non-critical section
    P(turnstile)
    P(room)
    V(turnstile)
    write
    V(room)

# A writer is alone.
invariant any(at(p, write) for p in writer) implies
  count(at(p, read) or at(p, write) for p in processes) == 1
