# Verdict: no lock, as no process ever leaves unlock.
shared l=0
lock:
  while test_and_set(l): pass
unlock:
  l=0
  await l == 2

# expect: VIOLATION of deadlock freedom
