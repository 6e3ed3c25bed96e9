# The filter lock: Peterson's lock for n processes (1981)
# Each of n - 1 levels holds one process back.
processes 3
shared level[n] = 0
shared victim[n] = 0
claims starvation-free

lock:
  for k in 1..n:
    level[me] = k
    victim[k] = me
    doorway
    for j in others:
      await level[j] < k or victim[k] != me
unlock:
  level[me] = 0

# At most n - j processes are past level j.
invariant all(count(k[p] > j or at(p, critical) for p in 0..n) <= n - j for j in 1..n)
