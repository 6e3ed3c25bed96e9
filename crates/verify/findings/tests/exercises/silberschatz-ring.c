#define BUFFER_SIZE 2
int buffer[BUFFER_SIZE];
int in = 0, out = 0, counter = 0;

while (true) {
     while (counter == BUFFER_SIZE)
        ; /* do nothing */
     buffer[in] = 1;
     in = (in + 1) % BUFFER_SIZE;
     counter++;
}

while (true) {
     while (counter == 0)
        ; /* do nothing */
     assert(buffer[out] == 1);
     buffer[out] = 0;
     out = (out + 1) % BUFFER_SIZE;
     counter--;
}

// expect: Process P1 fails `assert(buffer[out] == 1)` on line 16.
