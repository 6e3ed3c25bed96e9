# Wrong: look at the other's flag, and then raise mine
processes 2
shared flag[2] = false

lock:
  while flag[1 - me]: pass
  flag[me] = true
unlock:
  flag[me] = false
