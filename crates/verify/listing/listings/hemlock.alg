# Hemlock (Dice and Kogan, 2021)
# A queue without nodes. Each spins on its predecessor's flag, and clears it to say that it has seen it.
processes 3
shared tail = nil
shared grant[n] = false
claims starvation-free, first-come-first-served

lock:
  ahead = swap(tail, me)
  doorway
  if ahead != nil:
    await grant[ahead]
    grant[ahead] = false
unlock:
  if not cas(tail, me, nil):
    grant[me] = true
    await not grant[me]
