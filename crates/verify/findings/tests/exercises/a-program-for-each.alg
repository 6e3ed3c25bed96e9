# Verdict: correct, and starves nobody. Peterson, with the whole loop of each process written out.
shared asks1 := false, asks2 := false
shared last := 1 or 2

process P1:
  loop forever:
    non-critical section
    asks1 := true
    last := 1
    await not asks2 or last = 2
    critical section
    asks1 := false

process P2:
  loop forever:
    non-critical section
    asks2 := true
    last := 2
    await not asks1 or last = 1
    critical section
    asks2 := false

# expect: PASS: exercise is a lock for n = 2. It starves nobody.
# expect: 3 + 1 accesses
