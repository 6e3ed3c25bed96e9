# Readers and writers, where the readers go first (Courtois, Heymans and Parnas, 1971)
# The first reader in takes the room for them all, so a writer can starve.
semaphore room = 1, guard = 1
shared readers = 0

process reader[2]:
  loop forever:
    non-critical section
    P(guard)
    readers += 1
    if readers == 1: P(room)
    V(guard)
    read
    P(guard)
    readers -= 1
    if readers == 0: V(room)
    V(guard)

process writer[2]:
  loop forever:
    non-critical section
    P(room)
    write
    V(room)

# A writer is alone.
invariant any(at(p, write) for p in writer) implies
  count(at(p, read) or at(p, write) for p in processes) == 1
