# Kessels' lock (1982)
# Peterson's lock with one writer for each register: the victim is turn[0] xor turn[1].
processes 2
shared flag[2] = false
shared turn[2] = 0
claims starvation-free

lock:
  flag[me] = true
  mine = (turn[1 - me] + me) % 2
  turn[me] = mine
  doorway
  await not flag[1 - me] or mine != (turn[1 - me] + me) % 2
unlock:
  flag[me] = false
