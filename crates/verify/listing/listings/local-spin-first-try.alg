# Wrong: if the other's flag is up, wait for a signal on a word of my own
processes 2
shared flag[2] = false
shared spin[2] = false

lock:
  flag[me] = true
  spin[me] = false
  if flag[1 - me]: await spin[me]
unlock:
  flag[me] = false
  spin[1 - me] = true
