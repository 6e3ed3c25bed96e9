# Verdict: the invariant fails in the 20th passage. No variable here is a ticket.
shared held = 0, visits = 0
lock:
  while test_and_set(held): pass
  visits += 1
unlock:
  held = 0
invariant visits < 20

# expect: VIOLATION of invariant
# expect: writes visits := 20
