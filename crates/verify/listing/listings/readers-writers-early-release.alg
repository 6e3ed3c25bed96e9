# Wrong: the first reader lets the guard go before it has the room, and a second walks in
semaphore room = 1, guard = 1
shared readers = 0

process reader[2]:
  loop forever:
    non-critical section
    P(guard)
    readers += 1
    is_first = readers == 1
    V(guard)
    if is_first: P(room)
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
