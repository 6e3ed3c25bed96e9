/* The structure of process Pi, with neither i nor j declared. */
int turn;
boolean flag[2];

do {
    flag[i] = true;
    turn = j;
    while (flag[j] && turn == j);

        critical section

    flag[i] = false;

        remainder section

} while (true);

// expect: mutual exclusion yes
// expect: It starves nobody.
