processes 3
shared count = 0
mutex = Semaphore(1)
barrier = Semaphore(0)

thread worker[n]:
  rendezvous

  mutex.wait()
  count = count + 1
  mutex.signal()

  if count == n: barrier.signal()

  barrier.wait()

  critical point

# expect: VIOLATION of deadlock freedom
