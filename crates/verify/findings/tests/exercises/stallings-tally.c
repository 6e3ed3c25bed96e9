const int n = 3;
int tally;
void total()
{
   int count;
   for (count = 1; count <= n; count++){
      tally++;
   }
}
void main()
{
   tally = 0;
   parbegin (total (), total ());
   write (tally);
}

// expect: final values tally = 2, 3, 4, 5 or 6
