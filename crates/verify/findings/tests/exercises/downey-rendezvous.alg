aArrived = Semaphore(0)
bArrived = Semaphore(0)
shared a1 = false, b1 = false

Thread A
1 a1 = true
2 aArrived.signal()
3 bArrived.wait()
4 assert b1

Thread B
1 b1 = true
2 bArrived.signal()
3 aArrived.wait()
4 assert a1

# expect: PASS
