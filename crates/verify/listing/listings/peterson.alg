# Peterson's lock (1981)
# Each raises its flag, and then offers to wait. The last to offer does.
processes 2
shared flag[2] = false
shared victim = 0
claims starvation-free, first-come-first-served

lock:
  flag[me] = true
  victim = me
  doorway
  while flag[1 - me] and victim == me: pass
unlock:
  flag[me] = false
