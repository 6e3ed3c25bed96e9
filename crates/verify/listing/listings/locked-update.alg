# Two processes add to a counter under a mutex, and no update is lost
shared total = 0
mutex m

process adder[2]:
  for k in 0..2:
    lock(m)
    total += 1
    unlock(m)

finally total == 4
