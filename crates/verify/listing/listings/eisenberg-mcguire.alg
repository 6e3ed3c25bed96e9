# Eisenberg and McGuire's lock (1972)
# The turn passes round a ring, so nobody waits for more than n - 1 others.
# A state is 0 when idle, 1 when waiting, and 2 when about to enter.
processes 3
shared state[n] = 0
shared turn = 0
claims starvation-free

lock:
  repeat:
    state[me] = 1
    doorway
    j = turn
    while j != me:
      if state[j] != 0: j = turn
      else: j = (j + 1) % n
    state[me] = 2
  until all(state[k] != 2 for k in others) and (turn == me or state[turn] == 0)
  turn = me
unlock:
  j = (turn + 1) % n
  while state[j] == 0: j = (j + 1) % n
  turn = j
  state[me] = 0
