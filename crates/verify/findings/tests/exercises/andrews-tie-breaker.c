bool in1 = false, in2 = false;
int last = 1;
process CS1 {
  while (true) {
    in1 = true; last = 1;
    while (in2 and last == 1) skip;
    critical section;
    in1 = false;
    noncritical section;
  }
}
process CS2 {
  while (true) {
    in2 = true; last = 2;
    <await (!in1 or last == 1);>
    critical section;
    in2 = false;
    noncritical section;
  }
}

// expect: mutual exclusion yes
// expect: It starves nobody.
