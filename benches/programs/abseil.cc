// Two threads that pass items through a short queue under Abseil's Mutex, which waits on bare futexes.
#include <absl/synchronization/mutex.h>
#include <queue>
#include <thread>

int main() {
    const int count = 100000;
    absl::Mutex mutex;
    std::queue<int> items;
    auto has_room = [&] { return items.size() < 4; };
    auto has_item = [&] { return !items.empty(); };
    std::thread producer([&] {
        for (int i = 0; i < count; i++) {
            absl::MutexLock guard(&mutex, absl::Condition(&has_room));
            items.push(i);
        }
    });
    int wrong = 0;
    for (int i = 0; i < count; i++) {
        absl::MutexLock guard(&mutex, absl::Condition(&has_item));
        wrong += items.front() != i;
        items.pop();
    }
    producer.join();
    return wrong != 0;
}
