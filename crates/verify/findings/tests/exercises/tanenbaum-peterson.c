#define FALSE 0
#define TRUE  1
#define N     2                      /* how many processes */

int turn;
int interested[N];                   /* all FALSE at first */

void enter_region(int process)       /* 0 or 1 */
{
     int other;

     other = 1 - process;
     interested[process] = TRUE;
     turn = process;
     while (turn == process && interested[other] == TRUE) /* null statement */ ;
}

void leave_region(int process)
{
     interested[process] = FALSE;    /* it's leaving the critical region */
}

// expect: PASS: exercise is a lock for n = 2. It starves nobody.
