/* What the synthetic loads do inside and outside their locks. */
#include <stdint.h>

/* Dependent arithmetic, of about a nanosecond for each step. */
static inline uint64_t work(uint64_t x, long steps) {
    while (steps--) {
        x = x * 6364136223846793005u + 1;
        __asm__ volatile("" : "+r"(x)::"memory");
    }
    return x;
}
