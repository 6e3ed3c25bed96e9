# Wrong: a producer takes the guard first, and waits for a slot while it holds that
const SIZE = 2
semaphore empty = SIZE, full = 0, guard = 1
shared items = 0

process producer:
  loop forever:
    P(guard)
    P(empty)
    items += 1
    V(guard)
    V(full)

process consumer:
  loop forever:
    P(full)
    P(guard)
    items -= 1
    V(guard)
    V(empty)

invariant 0 <= items and items <= SIZE
