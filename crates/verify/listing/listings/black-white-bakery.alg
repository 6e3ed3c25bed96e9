# Taubenfeld's black-white bakery (2004)
# Tickets have a colour, and each exit changes the colour of new ones. So none is above n.
processes 3
shared colour = 0
shared choosing[n] = false
shared shade[n] = 0
shared number[n] = 0
claims starvation-free, first-come-first-served

lock:
  choosing[me] = true
  own = colour
  shade[me] = own
  mine = 1
  for j in others:
    atomic:                          # a ticket is one register, so both parts are read at once
      if shade[j] == own: mine = max(mine, number[j] + 1)
  number[me] = mine
  choosing[me] = false
  doorway
  for j in others:
    await not choosing[j]
    if shade[j] == own:
      repeat: theirs = number[j]
      until theirs == 0 or (mine, me) < (theirs, j) or shade[j] != own
    else:
      await number[j] == 0 or colour != own or shade[j] == own
unlock:
  colour = 1 - own
  number[me] = 0

invariant max(number) <= n
