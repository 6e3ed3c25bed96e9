# A reconstruction of Rabin's randomized lock (1982), with a draw of two values
# Contenders draw lots in each round, and the best draw wins.
processes 3
shared held = false
shared best = 0
shared round = 0

lock:
  mine = 0
  drawn_in = nil
  repeat:
    draw = 1 + coin()
    following = coin()
    atomic:
      await not held and best == mine or round != drawn_in or best < mine
      if round == drawn_in and best == mine:
        held = true
        best = 0
        round = following
        return
      mine = draw
      drawn_in = round
      best = max(best, mine)
    doorway
unlock:
  held = false
