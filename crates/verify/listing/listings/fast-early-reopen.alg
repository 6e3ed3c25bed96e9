# Wrong: a winner reopens the door before it leaves Peterson's lock
# A splitter lets one process past the slow lock, here the filter. Peterson's lock then decides
# between that winner, on side 0, and the holder of the slow lock, on side 1.
processes 2
shared race = 0
shared door = false
shared checking = false
shared inside[n] = false
shared level[n] = 0, victim[n] = 0
shared flag[2] = false, last = 0
fastpath door

lock:
  race = me
  inside[me] = true
  side = 1
  if not door and not checking:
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
    door = false
    inside[me] = false
    flag[0] = false
  else:
    checking = true
    inside[me] = false
    if not any(inside[j] for j in 0..n): door = false
    checking = false
    flag[1] = false
    level[me] = 0
