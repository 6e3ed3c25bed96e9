# The dining philosophers, each of whom takes the fork with the lower number first
# So no circle of waiting can close.
processes 5
semaphore fork[n] = 1
claims starvation-free

process philosopher[n]:
  first = min(me, (me + 1) % n)
  second = max(me, (me + 1) % n)
  loop forever:
    non-critical section
    P(fork[first])
    P(fork[second])
    eat
    V(fork[second])
    V(fork[first])

invariant all(not (at(p, eat) and at((p + 1) % n, eat)) for p in 0..n)
