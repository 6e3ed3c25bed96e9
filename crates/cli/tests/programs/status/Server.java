// A server on loopback that prints its port. Each connection names one case below, which runs in a
// thread with that name.
import java.io.*;
import java.net.*;
import java.util.concurrent.*;
import java.util.concurrent.locks.*;

public class Server {
    static class Ledger {}

    static final Object ledger = new Ledger();
    static final Lock accounts = new ReentrantLock(true);
    static final CyclicBarrier bothHold = new CyclicBarrier(2);

    static void handle(Socket client) throws Exception {
        var input = new BufferedReader(new InputStreamReader(client.getInputStream()));
        String request = input.readLine();
        Thread.currentThread().setName(request);
        switch (request) {
        case "pay":
            synchronized (ledger) { bothHold.await(); accounts.lock(); }
            break;
        case "book":
            accounts.lock();
            bothHold.await();
            // Falls through.
        case "debit":
            synchronized (ledger) { client.close(); }
            break;
        case "read":
            synchronized (ledger) { client.getOutputStream().write("held\n".getBytes()); input.read(); }
            break;
        case "hot":
            for (;; Thread.sleep(1)) synchronized (ledger) { Thread.sleep(5); }
        case "hot_park":
            for (;; accounts.unlock()) { accounts.lock(); Thread.sleep(5); }
        }
    }

    public static void main(String[] arguments) throws Exception {
        // Each of the standard ways to be idle.
        ExecutorService idle = Executors.newFixedThreadPool(8), pool = Executors.newCachedThreadPool();
        idle.submit(() -> { synchronized (bothHold) { bothHold.wait(); return 0; } });
        idle.submit(() -> { new CountDownLatch(1).await(); return 0; });
        idle.submit(() -> new CompletableFuture<>().get());
        for (int i = 0; i < 5; i++) idle.submit(() -> 0);
        var server = new ServerSocket(0, 50, InetAddress.getLoopbackAddress());
        System.out.println(server.getLocalPort());
        for (;;) {
            Socket client = server.accept();
            pool.submit(() -> { handle(client); return 0; });
        }
    }
}
