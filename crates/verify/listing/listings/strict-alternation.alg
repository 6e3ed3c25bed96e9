# Wrong: take turns
processes 2
shared turn = 0

lock:
  while turn != me: pass
unlock:
  turn = 1 - me
