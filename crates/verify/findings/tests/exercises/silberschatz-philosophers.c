semaphore chopstick[5] = {1, 1, 1, 1, 1};

do {
   wait(chopstick[i]);
   wait(chopstick[(i+1) % 5]);
      . . .
   /* eat for a while */
      . . .
   signal(chopstick[i]);
   signal(chopstick[(i+1) % 5]);
      . . .
   /* think for a while */
      . . .
} while (true);

// expect: n = 5
// expect: VIOLATION of deadlock freedom
// expect: P[4] at line 5
