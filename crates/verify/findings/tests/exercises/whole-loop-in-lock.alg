shared flag[2] = false, victim = 0
lock:
  while true:
    non-critical section
    flag[me] = true
    victim = me
    await not flag[1 - me] or victim != me
    critical section
    flag[me] = false
unlock:
  pass

# expect: PASS: exercise is a lock for n = 2. It starves nobody.
