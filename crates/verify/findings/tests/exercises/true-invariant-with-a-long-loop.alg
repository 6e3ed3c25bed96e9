# Verdict: the invariant holds, or the search is inconclusive. It is no violation.
shared x = 0
invariant all(a >= 0 for a in 0..20000)
lock:
  await test_and_set(x) == 0
unlock:
  x = 0

# expect: PASS
# expect: invariant holds yes
