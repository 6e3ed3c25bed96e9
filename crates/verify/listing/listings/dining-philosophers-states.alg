# The dining philosophers, who take both forks at once (Dijkstra, 1971)
# There is no deadlock, but two neighbours can take turns and starve the one between them.
processes 4
states THINKING, HUNGRY, EATING
shared state[n] = THINKING
semaphore guard = 1, served[n] = 0

procedure serve(p):
  if state[p] == HUNGRY and state[(p - 1) % n] != EATING and state[(p + 1) % n] != EATING:
    state[p] = EATING
    V(served[p])

process philosopher[n]:
  loop forever:
    P(guard)
    state[me] = HUNGRY
    serve(me)
    V(guard)
    P(served[me])
    eat
    P(guard)
    state[me] = THINKING
    serve((me - 1) % n)
    serve((me + 1) % n)
    V(guard)

invariant all(not (at(p, eat) and at((p + 1) % n, eat)) for p in 0..n)
