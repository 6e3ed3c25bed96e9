# Verdict: it deadlocks, from the start with turn = 2.
shared turn = 1 or 2
shared held = 0
lock:
  await turn == 1
  while test_and_set(held): pass
unlock:
  held = 0

# expect: VIOLATION of deadlock freedom
# expect: reads turn = 2
