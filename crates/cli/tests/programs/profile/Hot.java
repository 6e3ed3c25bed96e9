/** Seven of eight threads are always blocked on one monitor. */
public class Hot {
    private static synchronized void hold() {
        try {
            Thread.sleep(5);
        } catch (InterruptedException interrupted) {
            throw new IllegalStateException(interrupted);
        }
    }

    public static void main(String[] arguments) {
        for (int i = 0; i < 8; i++) {
            new Thread(() -> {
                for (int j = 0; j < 60; j++) hold();
            }).start();
        }
    }
}
