boolean waiting[n];
boolean lock;
claims bounded-waiting

boolean test_and_set(boolean *target) {
   boolean rv = *target;
   *target = true;
   return rv;
}

while (true) {
   waiting[i] = true;
   key = true;
   while (waiting[i] && key)
      key = test_and_set(&lock);
   waiting[i] = false;

      /* critical section */

   j = (i + 1) % n;
   while ((j != i) && !waiting[j])
      j = (j + 1) % n;

   if (j == i)
      lock = false;
   else
      waiting[j] = false;

      /* remainder section */
}

// expect: n = 3
// expect: mutual exclusion yes
// expect: `test_and_set` is taken to be one atomic step.
// expect: It starves nobody.
