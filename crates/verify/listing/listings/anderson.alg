# Anderson's array lock (1990)
# Each waiter has a slot of a ring to spin on.
processes 3
shared last = 0 wraps at n
shared go[n] = false
claims starvation-free, first-come-first-served

init:
  go[0] = true
lock:
  slot = fetch_add(last, 1)
  doorway
  await go[slot]
  go[slot] = false
unlock:
  go[(slot + 1) % n] = true
