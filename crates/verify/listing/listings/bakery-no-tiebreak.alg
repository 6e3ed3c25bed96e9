# Wrong: a bakery with no choosing flags, and no rule for equal tickets
processes 2
shared number[n] = 0
tickets number

lock:
  mine = 1 + max(number)
  number[me] = mine
  for j in others:
    repeat: theirs = number[j]
    until theirs == 0 or mine < theirs
unlock:
  number[me] = 0
