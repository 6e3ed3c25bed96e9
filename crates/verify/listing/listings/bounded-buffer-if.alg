# Wrong: a woken consumer does not test again, and another has taken its item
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
    if items == 0: wait(not_empty, m)
    items -= 1
    signal(not_full)
    unlock(m)

invariant 0 <= items and items <= SIZE
