shared boolean flag[2];

Process 0:
while (true) {
  flag[0] = true;
  while (flag[1]) ;
  /* critical section */
  flag[0] = false;
}

Process 1:
while (true) {
  flag[1] = true;
  while (flag[0]) ;
  /* critical section */
  flag[1] = false;
}

// expect: The processes are: P0, P1.
// expect: VIOLATION of deadlock freedom
