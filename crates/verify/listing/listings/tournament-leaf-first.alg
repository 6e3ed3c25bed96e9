# Wrong: a tournament that releases its nodes in the order in which it took them
# Node 1 is the root, the children of v are 2v and 2v + 1, and the leaves are n to 2n - 1.
processes 3
shared flag[n][2] = false
shared victim[n] = 0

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
  node = n + me
  while node > 1:
    flag[node / 2][node % 2] = false
    node = node / 2
