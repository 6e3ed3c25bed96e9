/* program mutualexclusion */
int const n = /* number of processes */;
int bolt;
void P(int i)
{
   while (true) {
      int keyi = 1;
      do exchange (&keyi, &bolt);
      while (keyi != 0);
      /* critical section */;
      bolt = 0;
      /* remainder */;
   }
}
void main()
{
   bolt = 0;
   parbegin (P(1), P(2), . . ., P(n));
}

// expect: PASS
// expect: mutual exclusion yes
// expect: can starve: P[1], P[2], P[3]
