/* Concurrency Kit's locks for two threads, in the loop that main.rs has for ours. */
#include <ck_spinlock.h>
#include <stddef.h>
#include <stdint.h>

#define PADDED _Alignas(128)

static PADDED ck_spinlock_fas_t fas;
static PADDED ck_spinlock_ticket_t ticket;
static PADDED ck_spinlock_anderson_t anderson;
static PADDED ck_spinlock_anderson_thread_t slots[2];
static PADDED ck_spinlock_clh_t *clh;
static struct {
    PADDED ck_spinlock_clh_t node;
} clh_nodes[3];
static PADDED ck_spinlock_mcs_t mcs;

void reset_locks(void) {
    ck_spinlock_fas_init(&fas);
    ck_spinlock_ticket_init(&ticket);
    ck_spinlock_anderson_init(&anderson, slots, 2);
    ck_spinlock_clh_init(&clh, &clh_nodes[2].node);
    ck_spinlock_mcs_init(&mcs);
}

#define LOOP(name, setup, lock, unlock)                                 \
    uint64_t name##_loop(size_t id, volatile uint64_t *passages_left) { \
        (void)id;                                                       \
        setup;                                                          \
        for (uint64_t made = 0;; made++) {                              \
            lock;                                                       \
            uint64_t left = *passages_left;                             \
            *passages_left = left - (left != 0);                        \
            unlock;                                                     \
            if (left == 0) return made;                                 \
        }                                                               \
    }

LOOP(fas, , ck_spinlock_fas_lock(&fas), ck_spinlock_fas_unlock(&fas))
LOOP(ticket, , ck_spinlock_ticket_lock(&ticket), ck_spinlock_ticket_unlock(&ticket))
LOOP(anderson, ck_spinlock_anderson_thread_t *slot, ck_spinlock_anderson_lock(&anderson, &slot),
     ck_spinlock_anderson_unlock(&anderson, slot))
LOOP(clh, ck_spinlock_clh_t *node = &clh_nodes[id].node, ck_spinlock_clh_lock(&clh, node),
     ck_spinlock_clh_unlock(&node))
LOOP(mcs, PADDED ck_spinlock_mcs_context_t node, ck_spinlock_mcs_lock(&mcs, &node),
     ck_spinlock_mcs_unlock(&mcs, &node))
