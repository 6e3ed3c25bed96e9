# Verdict: 8 remote references in distributed memory, as with a flat Spin[n]. Yang and Anderson, one level.
processes 2
shared Tie = nil, Want[2] = nil, Spin[1][n] = nil
claims starvation-free
lock:
  Want[me] = me
  Tie = me
  doorway
  Spin[0][me] = 0
  opponent = Want[1-me]
  if opponent != nil and Tie == me:
    if Spin[0][opponent] == 0: Spin[0][opponent] = 1
    await Spin[0][me] != 0
    if Tie == me: await Spin[0][me] > 1
unlock:
  Want[me] = nil
  opponent = Tie
  if opponent != me: Spin[0][opponent] = 2

# expect: PASS
# expect: remote references, DSM 8
