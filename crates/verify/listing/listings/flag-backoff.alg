# Wrong: when both flags are up, lower mine for a moment
processes 2
shared flag[2] = false

lock:
  flag[me] = true
  while flag[1 - me]:
    flag[me] = false
    flag[me] = true
unlock:
  flag[me] = false
