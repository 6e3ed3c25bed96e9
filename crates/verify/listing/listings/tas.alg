# The test-and-set lock
processes 3
shared held = false

lock:
  doorway
  while test_and_set(held): pass
unlock:
  held = false
