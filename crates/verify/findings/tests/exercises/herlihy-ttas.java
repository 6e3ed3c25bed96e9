import java.util.concurrent.atomic.AtomicBoolean;

public class TTASLock implements Lock {
  final AtomicBoolean state = new AtomicBoolean(false);
  @Override
  public void lock() {
    while (true) {
      while (state.get()) {};
      if (!state.getAndSet(true))
        return;
    }
  }
  public void unlock() {
    state.set(false);
  }
}

// expect: PASS: exercise is a lock for n = 2. It can starve
