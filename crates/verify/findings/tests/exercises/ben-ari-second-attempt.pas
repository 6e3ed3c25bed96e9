program secondattempt;
var c1, c2: integer;
procedure p1;
begin
  repeat
    while c2 = 0 do;
    c1 := 0;
    crit1;
    c1 := 1;
    rem1
  forever
end;
procedure p2;
begin
  repeat
    while c1 = 0 do { nothing };
    c2 := 0;
    crit2;
    c2 := 1;
    rem2
  forever
end;
begin (* main program *)
  c1 := 1;
  c2 := 1;
  cobegin
    p1; p2
  coend
end.

// expect: Both p1 and p2 are in the critical section.
