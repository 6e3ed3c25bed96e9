# Dekker's lock, from Dijkstra's "Cooperating sequential processes" (1965)
# When both flags are up, the one whose turn it is not lowers its own until the turn comes.
processes 2
shared flag[2] = false
shared turn = 0
claims starvation-free

lock:
  flag[me] = true
  doorway
  while flag[1 - me]:
    if turn != me:
      flag[me] = false
      await turn == me
      flag[me] = true
unlock:
  turn = 1 - me
  flag[me] = false
