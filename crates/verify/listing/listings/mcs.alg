# The MCS queue lock (Mellor-Crummey and Scott, 1991)
# A linked queue, in which each spins on its own node.
processes 3
shared tail = nil
shared next[n] = nil
shared locked[n] = false
claims starvation-free, first-come-first-served

lock:
  next[me] = nil
  ahead = swap(tail, me)
  doorway
  if ahead != nil:
    locked[me] = true
    next[ahead] = me
    await not locked[me]
unlock:
  behind = next[me]
  if behind == nil:
    if cas(tail, me, nil): return
    while behind == nil: behind = next[me]
  locked[behind] = false
