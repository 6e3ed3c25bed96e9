# The splitter (Lamport, 1987; Moir and Anderson, 1995)
# It is no lock. Each caller stops, goes left or goes right, and none waits.
processes 3
states UNDECIDED, STOP, LEFT, RIGHT
shared race = 0, door = false
local way = UNDECIDED

process caller[n]:
  non-critical section
  race = me
  if door:
    way = RIGHT
  else:
    door = true
    if race == me: way = STOP
    else: way = LEFT

# At most one stops.
invariant count(way[p] == STOP for p in 0..n) <= 1
# Once all who came have ended, they have not all gone left, nor all right.
invariant any(at(p, ended) for p in 0..n) and
  all(at(p, ended) or at(p, remainder) for p in 0..n) implies
  any(way[p] != LEFT for p in 0..n if at(p, ended)) and
  any(way[p] != RIGHT for p in 0..n if at(p, ended))
