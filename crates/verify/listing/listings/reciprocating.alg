# The reciprocating lock (Dice and Kogan, 2025)
# Arrivals form a stack, whose top is nil if the lock is free, and n if it is held and nobody waits.
# A holder with no successor detaches the stack, and the lock passes down it as far as `bottom`.
processes 3
shared arrivals = nil
shared gate[n] = nil
claims starvation-free

lock:
  gate[me] = nil
  below = swap(arrivals, me)
  doorway
  if below == nil:
    below = me; bottom = me
  else:
    repeat: bottom = gate[me]
    until bottom != nil
    if below == bottom:
      below = n; bottom = n
unlock:
  if below == bottom:
    if cas(arrivals, bottom, nil): return
    below = swap(arrivals, n)
  gate[below] = bottom
