integer n ← 0

process p
  integer temp
  do 3 times
    temp ← n
    n ← temp + 1

process q
  integer temp
  do 3 times
    temp ← n
    n ← temp + 1

# expect: final values n = 2, 3, 4, 5 or 6
