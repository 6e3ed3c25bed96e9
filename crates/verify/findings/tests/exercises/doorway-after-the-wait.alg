# Verdict: its claim fails. A doorway that waits is no doorway.
shared f[2] = 0, t = 0
claims first-come-first-served
lock:
  while test_and_set(t): pass
  doorway
unlock:
  t = 0

# expect: VIOLATION of first come first served
