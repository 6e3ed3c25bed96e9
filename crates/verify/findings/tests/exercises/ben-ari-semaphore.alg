processes 3
binary semaphore S ← (1, ∅)

loop forever
p1: non-critical section
p2: wait(S)
p3: critical section
p4: signal(S)

invariant count(at(p, critical) for p in 0..n) + S <= 1

# expect: PASS: exercise is a lock for n = 3. It can starve
