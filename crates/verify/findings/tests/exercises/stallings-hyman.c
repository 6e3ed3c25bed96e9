 1  boolean blocked [2];
 2  int turn;
 3  void P (int id)
 4  {
 5      while (true) {
 6          blocked[id] = true;
 7          while (turn != id) {
 8              while (blocked[1-id])
 9                  /* do nothing */;
10              turn = id;
11          }
12          /* critical section */
13          blocked[id] = false;
14          /* remainder */
15      }
16  }
17  void main()
18  {
19      blocked[0] = false;
20      blocked[1] = false;
21      turn = 0;
22      parbegin (P(0), P(1));
23  }

// expect: VIOLATION of mutual exclusion
// expect: Both P(0) and P(1) are in the critical section.
