// Strict alternation, without its loop. One passage each would hide the flaw.
int turn = 0;

while (turn != i);
/* critical section */
turn = j;

// expect: VIOLATION of deadlock freedom
