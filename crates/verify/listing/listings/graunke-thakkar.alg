# Graunke and Thakkar's queue lock (1990)
# Each waits for its predecessor to flip a flag. The tail is 2 * id + the flag's value before that.
processes 3
shared flag[n] = 1
shared tail = 0
claims starvation-free, first-come-first-served

lock:
  ahead = swap(tail, 2 * me + flag[me])
  doorway
  await flag[ahead / 2] != ahead % 2
unlock:
  flag[me] = 1 - flag[me]
