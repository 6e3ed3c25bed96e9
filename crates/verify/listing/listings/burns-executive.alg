# A reconstruction of the lock of Burns, Jackson, Lynch, Fischer and Peterson (1982)
# One variable of n / 2 + 10 values. From 0 up it counts arrivals that the holder has not noted yet,
# and below 0 it is a message. Waiters go from a buffer to a main room, and the holder keeps both
# head-counts. Whoever would overflow the count is the executive, and sends the uncounted to sleep.
processes 3
shared v = -1
local FREE = -1, STOP = -2, GO = -3, ENTER = -4, ELECT = -5
local ACK = -6, IN_MAIN = -7, IN_BUFFER = -8, BYE = -9
local ARRIVING = 0, BUFFER = 1, ASLEEP = 2, MAIN = 3, HEIR = 4
claims starvation-free

lock:
  room = ARRIVING
  in_buffer = 0; in_main = 0; hidden = 0; sleepers = 0
  displaced = 0                      # a message that I must put back
  while room == ARRIVING:
    atomic:
      await v != STOP or sleepers == 0
      doorway
      seen = v
      if seen == FREE:
        v = 0; in_buffer = hidden
        return
      elif seen == STOP:
        v = 1; room = ASLEEP
      else:
        if seen < 0: displaced = seen; seen = 0
        if hidden == 0 and seen < n / 2: v = seen + 1; room = BUFFER
        else: v = STOP; hidden += seen - 1; sleepers += 1
  repeat:
    atomic:
      seen = v
      if room == BUFFER:
        if seen == 0 and displaced != 0: v = displaced; displaced = 0
        elif seen == STOP: v = displaced; displaced = 0; room = ASLEEP
        elif seen == ENTER: v = ACK; room = MAIN
      elif room == ASLEEP and seen == GO: v = ACK; room = BUFFER
      elif room == MAIN and seen == ELECT: v = ACK; room = HEIR
      elif room == HEIR:
        if seen == IN_MAIN: v = ACK; in_main += 1
        elif seen == IN_BUFFER: v = ACK; in_buffer += 1
        elif seen > 0: v = 0; in_buffer += seen
        elif seen == BYE: v = 0; return

unlock:
  elected = false; filling = false
  repeat:
    if sleepers > 0: message = GO; sleepers -= 1; in_buffer += 1
    elif elected and in_main > 0: message = IN_MAIN; in_main -= 1
    elif elected and in_buffer > 0: message = IN_BUFFER; in_buffer -= 1
    elif elected: message = BYE
    elif in_buffer > 0 and (filling or in_main == 0):
      message = ENTER; filling = true; in_buffer -= 1; in_main += 1
    elif in_main > 0: message = ELECT; elected = true; in_main -= 1
    else: message = FREE
    is_last = message == FREE or message == BYE
    atomic:
      await v >= 0
      in_buffer += v
      if is_last and v > 0: v = 0; continue
      v = message
    if is_last: return
    repeat:
      atomic:
        await v > 0 or v == ACK
        seen = v; v = 0
        in_buffer += max(seen, 0)
    until seen == ACK
