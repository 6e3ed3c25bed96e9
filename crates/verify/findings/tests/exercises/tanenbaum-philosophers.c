#define N         3
#define LEFT      (i+N-1)%N
#define RIGHT     (i+1)%N
#define THINKING  0
#define HUNGRY    1
#define EATING    2
typedef int semaphore;
int state[N];
semaphore mutex = 1;
semaphore s[N] = 0;

void philosopher(int i)
{
     while (TRUE) {
          think();
          take_forks(i);
          eat();
          put_forks(i);
     }
}

void take_forks(int i)
{
     down(&mutex);
     state[i] = HUNGRY;
     test(i);
     up(&mutex);
     down(&s[i]);
}

void put_forks(i)
{
     down(&mutex);
     state[i] = THINKING;
     test(LEFT);
     test(RIGHT);
     up(&mutex);
}

void test(i)
{
     if (state[i] == HUNGRY && state[LEFT] != EATING && state[RIGHT] != EATING) {
          state[i] = EATING;
          up(&s[i]);
     }
}

invariant count(at(p, eat) for p in philosopher) <= 1;

// expect: n = 3
// expect: PASS
// expect: invariant holds yes
