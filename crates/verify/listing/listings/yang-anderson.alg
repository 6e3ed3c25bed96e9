# Yang and Anderson's lock for two (1995)
# Each waits on a word of its own: 0 is no news, 1 "I have written tie", and 2 "I have left".
processes 2
shared want[2] = nil
shared tie = nil
shared spin[2] = 0
claims starvation-free, first-come-first-served

lock:
  want[me] = me
  tie = me
  doorway
  spin[me] = 0
  rival = want[1 - me]
  if rival != nil and tie == me:
    if spin[rival] == 0: spin[rival] = 1
    await spin[me] != 0
    if tie == me: await spin[me] == 2
unlock:
  want[me] = nil
  rival = tie
  if rival != me: spin[rival] = 2
