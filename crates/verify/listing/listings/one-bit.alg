# The one-bit lock of Burns and Lynch (1980) and Lamport (1986)
# Everybody gives way to lower ids, so only process 0 never starves.
processes 3
shared flag[n] = false

lock:
  again: flag[me] = true
  doorway
  for j in 0..me:
    if flag[j]:
      flag[me] = false
      await not flag[j]
      goto again
  for j in me + 1..n:
    await not flag[j]
unlock:
  flag[me] = false
