#define N 2
typedef int semaphore;
semaphore mutex = 1;
semaphore empty = N;
semaphore full = 0;

void producer(void)
{
     int item;

     while (TRUE) {
          item = produce_item();
          down(&mutex);              /* the two downs are the wrong way round */
          down(&empty);
          insert_item(item);
          up(&mutex);
          up(&full);
     }
}

void consumer(void)
{
     int item;

     while (TRUE) {
          down(&full);
          down(&mutex);
          item = remove_item();
          up(&mutex);
          up(&empty);
          consume_item(item);
     }
}

// expect: VIOLATION of deadlock freedom
// expect: producer at line 14, consumer at line 27
