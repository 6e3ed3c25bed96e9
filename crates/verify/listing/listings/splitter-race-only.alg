# Wrong: a splitter without its door, at which two callers stop one after the other
processes 2
states UNDECIDED, STOP, LEFT
shared race = 0
local way = UNDECIDED

process caller[n]:
  non-critical section
  race = me
  if race == me: way = STOP
  else: way = LEFT

invariant count(way[p] == STOP for p in 0..n) <= 1
