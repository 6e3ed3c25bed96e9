# The symmetric lock of Attiya and Welch (2004)
# As want-asymmetric, but the priority passes to the other at each exit.
processes 2
shared want[2] = false
shared priority = 0
claims starvation-free

lock:
  again: want[me] = false
  await not want[1 - me] or priority == me
  want[me] = true
  doorway
  if priority == me:
    await not want[1 - me]
  elif want[1 - me]:
    goto again
unlock:
  priority = 1 - me
  want[me] = false
