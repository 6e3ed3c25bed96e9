# A tournament of Peterson's locks (after Peterson and Fischer, 1977)
# Node 1 is the root, the children of v are 2v and 2v + 1, and the leaves are n to 2n - 1.
processes 3
shared flag[n][2] = false
shared victim[n] = 0
claims starvation-free

lock:
  node = n + me
  while node > 1:
    side = node % 2
    node = node / 2
    flag[node][side] = true
    victim[node] = side
    doorway
    while flag[node][1 - side] and victim[node] == side: pass
unlock:
  # From the root down to my leaf.
  while node < n:
    child = n + me
    while child / 2 != node: child = child / 2
    flag[node][child % 2] = false
    node = child
