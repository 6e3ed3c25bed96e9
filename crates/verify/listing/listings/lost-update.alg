# Wrong: two processes add to a counter, and one overwrites what the other has added
# `total += 1` is a read and then a write.
shared total = 0

process adder[2]:
  for k in 0..2:
    total += 1

finally total == 4
