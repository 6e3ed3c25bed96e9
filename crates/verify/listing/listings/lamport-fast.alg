# Lamport's fast mutex (1987)
# Alone, a process makes seven accesses, whatever n is. Under contention it can starve.
processes 3
shared busy[n] = false
shared x = nil
shared y = nil

lock:
  start: busy[me] = true
  x = me
  doorway
  if y != nil:
    busy[me] = false
    await y == nil
    goto start
  y = me
  if x != me:
    busy[me] = false
    for j in 0..n: await not busy[j]
    if y != me:
      await y == nil
      goto start
unlock:
  y = nil
  busy[me] = false
