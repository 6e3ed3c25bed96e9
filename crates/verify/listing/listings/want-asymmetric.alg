# The asymmetric lock of Attiya and Welch (2004)
# Two bits, the fewest possible. Process 1 always gives way, and so can starve.
processes 2
shared want[2] = false

lock:
  if me == 0:
    want[0] = true
    doorway
    await not want[1]
  else:
    repeat:
      want[1] = false
      await not want[0]
      want[1] = true
      doorway
    until not want[0]
unlock:
  want[me] = false
