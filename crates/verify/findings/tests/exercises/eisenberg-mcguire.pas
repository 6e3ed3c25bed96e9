var flag: array [0..n-1] of (idle, want_in, in_cs);
    turn: 0..n-1;

repeat
  repeat
    flag[i] := want_in;
    j := turn;
    while j <> i do
      if flag[j] <> idle then j := turn else j := (j + 1) mod n;
    flag[i] := in_cs;
    j := 0;
    while (j < n) and (j = i or flag[j] <> in_cs) do j := j + 1;
  until (j >= n) and (turn = i or flag[turn] = idle);
  turn := i;
    critical section
  j := (turn + 1) mod n;
  while flag[j] = idle do j := (j + 1) mod n;
  turn := j;
  flag[i] := idle;
    remainder section
until false;

// expect: n = 3
// expect: mutual exclusion yes
// expect: It starves nobody.
