# Verdict: a lone passage is 1 + 1 steps, as with fetch_add or test_and_set.
shared held = 0
lock:
  atomic: await held == 0; held = 1
unlock:
  held = 0

# expect: PASS
# expect: 1 + 1 accesses
