# Wrong: every philosopher takes the left fork first, and all can wait for the right one
processes 5
semaphore fork[n] = 1

process philosopher[n]:
  loop forever:
    non-critical section
    P(fork[me])
    P(fork[(me + 1) % n])
    eat
    V(fork[(me + 1) % n])
    V(fork[me])

invariant all(not (at(p, eat) and at((p + 1) % n, eat)) for p in 0..n)
