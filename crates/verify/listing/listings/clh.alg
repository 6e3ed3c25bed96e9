# The CLH queue lock (Craig, 1993; Magnusson, Landin and Hagersten, 1994)
# Each spins on its predecessor's node, and adopts it for the next passage.
processes 3
shared busy[n + 1] = false
shared tail = n
local node = me
claims starvation-free, first-come-first-served

lock:
  busy[node] = true
  ahead = swap(tail, node)
  doorway
  await not busy[ahead]
unlock:
  busy[node] = false
  node = ahead
