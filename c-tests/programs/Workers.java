import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;

/** Parking, monitors and garbage collection, all of which the JVM builds on pthreads. */
public class Workers {
    private static long total;

    private static synchronized void add(long value) {
        total += value;
    }

    public static void main(String[] args) throws Exception {
        BlockingQueue<long[]> queue = new ArrayBlockingQueue<>(16);
        List<Callable<Void>> jobs = new ArrayList<>();
        for (int job = 0; job < 8; job++) {
            boolean produces = job % 2 == 0;
            jobs.add(() -> {
                for (int i = 0; i < 5000; i++) {
                    if (produces) queue.put(new long[i]);
                    else add(queue.take().length);
                    if (i == 2500) System.gc();
                }
                return null;
            });
        }
        ExecutorService pool = Executors.newFixedThreadPool(jobs.size());
        pool.invokeAll(jobs);
        pool.shutdown();
        System.out.println(total);
    }
}
