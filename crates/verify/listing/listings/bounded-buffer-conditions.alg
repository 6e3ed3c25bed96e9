# The bounded buffer, with a mutex and two conditions
# A process that is woken tests again, since another may have come first.
const SIZE = 2
mutex m
condition not_full, not_empty
shared items = 0

process producer:
  loop forever:
    lock(m)
    while items == SIZE: wait(not_full, m)
    items += 1
    signal(not_empty)
    unlock(m)

process consumer[2]:
  loop forever:
    lock(m)
    while items == 0: wait(not_empty, m)
    items -= 1
    signal(not_full)
    unlock(m)

invariant 0 <= items and items <= SIZE
