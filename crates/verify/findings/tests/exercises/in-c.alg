// Verdict: correct, and starves nobody. Dekker, as the operating systems books print it.
boolean flag[2] = {false, false};
int turn = 0;

lock(i) {
  int j = 1 - i;
  flag[i] = true;
  while (flag[j]) {
    if (turn == j) {
      flag[i] = false;
      while (turn == j);
      flag[i] = true;
    }
  }
}
unlock(i) {
  turn = 1 - i;
  flag[i] = false;
}

// expect: PASS: exercise is a lock for n = 2. It starves nobody.
