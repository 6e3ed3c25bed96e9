class FastPath implements Lock {
  private Lock lock;
  private int x, y = -1;
  public void lock() {
    int i = ThreadID.get();
    x = i;
    while (y != -1) {}
    y = i;
    if (x != i) { lock.lock(); slow = true; }
  }
  public void unlock() {
    y = -1;
    if (slow) { slow = false; lock.unlock(); }
  }
}
local boolean slow = false;

// expect: VIOLATION of mutual exclusion
