# Szymanski's lock (1988)
# Those who arrive together gather in a waiting room, shut its door, and enter in order of id.
# A flag is 0 outside, 1 at the door, 3 in the doorway, 2 in the room, and 4 once the door is shut.
processes 3
shared flag[n] = 0
claims starvation-free

lock:
  flag[me] = 1
  doorway
  for j in 0..n: await flag[j] < 3
  flag[me] = 3
  if any(flag[j] == 1 for j in 0..n):
    flag[me] = 2
    await any(flag[j] == 4 for j in 0..n)
  flag[me] = 4
  for j in 0..me: await flag[j] < 2
unlock:
  for j in me + 1..n:
    repeat: theirs = flag[j]
    until theirs < 2 or theirs > 3
  flag[me] = 0
