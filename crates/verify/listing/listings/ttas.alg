# Test-and-test-and-set (Rudolph and Segall, 1984)
# Waiters only read, until the lock looks free.
processes 3
shared held = false

lock:
  doorway
  while held or test_and_set(held): pass
unlock:
  held = false
