# Wrong: wait until the lock is free, and then take it
processes 2
shared locked = false

lock:
  while locked: pass
  locked = true
unlock:
  locked = false
