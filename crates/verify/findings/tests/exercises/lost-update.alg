# Verdict: it ends with total = 2, 3 or 4, and a trace leads to each.
shared total = 0

process adder[2]:
  total += 1
  total += 1

# expect: PASS
# expect: final values total = 2, 3 or 4
# expect: It ends with total = 2.
# expect: It ends with total = 3.
# expect: It ends with total = 4.
