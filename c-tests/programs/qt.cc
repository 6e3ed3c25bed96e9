// Qt's semaphores, mutexes and blocking calls between threads, which wait on bare futexes.
#include <QCoreApplication>
#include <QMutex>
#include <QSemaphore>
#include <QThread>
#include <QThreadPool>
#include <cstdio>

int main(int argc, char **argv) {
    QCoreApplication application(argc, argv);
    const int count = 10000;
    unsigned long hash = 0, sum = 0;

    QSemaphore empty(1), full;
    int slot = 0;
    QThreadPool pool;
    pool.setMaxThreadCount(4);
    pool.start([&] {
        for (int i = 0; i < count; i++) empty.acquire(), slot = i, full.release();
    });
    for (int i = 0; i < count; i++) {
        while (!full.tryAcquire(1, 1)) {}
        hash = 31 * hash + slot;
        empty.release();
    }

    QMutex mutex;
    for (int i = 0; i < count; i++)
        pool.start([&, i] {
            QMutexLocker locker(&mutex);
            sum += i;
        });
    pool.waitForDone();

    QThread thread;
    QObject worker;
    worker.moveToThread(&thread);
    thread.start();
    for (int i = 0; i < count; i++)
        QMetaObject::invokeMethod(&worker, [&] { hash = 31 * hash + i; }, Qt::BlockingQueuedConnection);
    thread.quit();
    thread.wait();
    std::printf("%lu %lu\n", hash, sum);
}
