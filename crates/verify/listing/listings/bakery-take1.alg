# Wrong: a bakery that waits for every ticket to be larger than mine
processes 2
shared number[n] = 0
tickets number

lock:
  mine = 1 + max(number)
  number[me] = mine
  for j in 0..n:
    await mine < number[j]
unlock:
  number[me] = 0
