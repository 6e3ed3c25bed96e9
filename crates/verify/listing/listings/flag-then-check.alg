# Wrong: raise my flag, and then wait for the other's to fall
processes 2
shared flag[2] = false

lock:
  flag[me] = true
  while flag[1 - me]: pass
unlock:
  flag[me] = false
