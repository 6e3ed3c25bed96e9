# Wrong: Peterson's lock with n flags, and still one victim
processes 3
shared flag[n] = false
shared last = 0

lock:
  flag[me] = true
  last = me
  while any(flag[j] for j in others) and last == me: pass
unlock:
  flag[me] = false
