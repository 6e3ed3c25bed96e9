# k-exclusion from reads and writes: the filter lock with n - k levels (Peterson, 1981)
# Each level holds one process back, so k get through them all.
processes 3
const K = 2
shared level[n] = 0, victim[n] = 0
claims K-exclusion, starvation-free

lock:
  for l in 1 to n - K:
    level[me] = l
    victim[l] = me
    await count(level[j] >= l for j in others) < K or victim[l] != me
unlock:
  level[me] = 0
