# The ticket lock (Fischer, Lynch, Burns and Borodin, 1979)
processes 3
shared next = 0 wraps at n
shared serving = 0 wraps at n
claims starvation-free, first-come-first-served

lock:
  mine = fetch_add(next, 1)
  doorway
  await serving == mine
unlock:
  serving = mine + 1
