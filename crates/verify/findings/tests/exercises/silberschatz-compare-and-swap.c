int lock = 0;

while (true) {
   while (compare_and_swap(&lock, 0, 1) != 0)
      ; /* do nothing */

      /* critical section */

   lock = 0;

      /* remainder section */
}

// expect: PASS
// expect: mutual exclusion yes
// expect: starvation-free no
