# Verdict: mutual exclusion fails, since the tickets overflow. The bakery, with tickets modulo 8.
processes 3
shared choosing[n] = false
shared number[n] = 0
tickets number
claims starvation-free, first-come-first-served

lock:
  choosing[me] = true
  mine = (1 + max(number)) % 8
  number[me] = mine
  choosing[me] = false
  doorway
  for j in others:
    await not choosing[j]
    repeat: theirs = number[j]
    until theirs == 0 or (mine, me) < (theirs, j)
unlock:
  number[me] = 0

# The holder's ticket comes before that of everybody who is through the doorway.
invariant all(all((number[p], p) < (number[q], q) for q in 0..n if at(q, waiting))
              for p in 0..n if at(p, critical))

# expect: VIOLATION of mutual exclusion
