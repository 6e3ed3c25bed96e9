const n = 2;
var turn : 0..1;
    flag : array [0..1] of boolean;
procedure P(i : integer);
begin
  while true do
  begin
    flag[i] := true;
    turn := 1 - i;
    while flag[1-i] and (turn = 1-i) do { nothing };
    < critical section >;
    flag[i] := false;
    < remainder >
  end
end;
begin
  flag[0] := false; flag[1] := false; turn := 1;
  parbegin P(0); P(1) parend
end.

// expect: mutual exclusion yes
// expect: It starves nobody.
