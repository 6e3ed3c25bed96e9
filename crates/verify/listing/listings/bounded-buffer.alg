# The bounded buffer, with three semaphores (Dijkstra, 1965)
# `empty` and `full` count the slots, and `guard` protects the buffer.
const SIZE = 2
semaphore empty = SIZE, full = 0, guard = 1
shared items = 0

process producer[2]:
  loop forever:
    P(empty)
    P(guard)
    items += 1
    V(guard)
    V(full)

process consumer[2]:
  loop forever:
    P(full)
    P(guard)
    items -= 1
    V(guard)
    V(empty)

invariant 0 <= items and items <= SIZE
