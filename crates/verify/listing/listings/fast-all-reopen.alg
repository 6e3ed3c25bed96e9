# Wrong: everybody reopens the door, behind a winner too
# A splitter lets one process past the slow lock, here the filter. Peterson's lock then decides
# between that winner, on side 0, and the holder of the slow lock, on side 1.
processes 2
shared race = 0
shared door = false
shared level[n] = 0, victim[n] = 0
shared flag[2] = false, last = 0
fastpath door

lock:
  race = me
  side = 1
  if not door:
    door = true
    if race == me: side = 0
  if side == 1:
    for k in 1..n:
      level[me] = k
      victim[k] = me
      doorway
      for j in others: await level[j] < k or victim[k] != me
  flag[side] = true
  last = side
  doorway
  while flag[1 - side] and last == side: pass
unlock:
  if side == 0:
    flag[0] = false
    door = false
  else:
    door = false
    flag[1] = false
    level[me] = 0
