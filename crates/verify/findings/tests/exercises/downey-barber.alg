const CHAIRS = 2
customers = 0
mutex = Semaphore(1)
customer = Semaphore(0)
barber = Semaphore(0)

def visit():
  mutex.wait()
  if customers == CHAIRS:
    mutex.signal()
    return
  customers += 1
  mutex.signal()
  customer.signal()
  barber.wait()
  getHairCut()
  mutex.wait()
  customers -= 1
  mutex.signal()

thread client[3]: visit()

thread shop:
  while True:
    end: customer.wait()
    barber.signal()
    cutHair()

# expect: PASS
