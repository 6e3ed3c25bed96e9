# Verdict: it starves. The largest ticket goes first, so two processes can take turns for ever.
processes 3
shared number[n] = 0, busy = false, go[n] = false
claims starvation-free
lock:
  atomic:
    number[me] = 1 + max(number)
    if not busy: busy = true; go[me] = true
  doorway
  await go[me]
unlock:
  atomic:
    go[me] = false
    number[me] = 0
    m = max(number)
    if m == 0: busy = false
    for j in others if m > 0 and number[j] == m: go[j] = true

# expect: VIOLATION of starvation freedom
