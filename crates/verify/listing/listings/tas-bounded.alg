# Test-and-set with bounded waiting (Burns, 1978)
# The holder hands the lock to the next waiter in the cyclic order of ids.
processes 3
shared held = false
shared waiting[n] = false
claims starvation-free

lock:
  waiting[me] = true
  doorway
  while waiting[me] and test_and_set(held): pass
  waiting[me] = false
unlock:
  for distance in 1..n:
    j = (me + distance) % n
    if waiting[j]:
      waiting[j] = false
      return
  held = false
