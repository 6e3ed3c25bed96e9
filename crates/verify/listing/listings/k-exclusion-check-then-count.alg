# Wrong: several processes see room for one more, and each then counts itself in
processes 3
const K = 2
shared inside = 0
claims K-exclusion

lock:
  await inside < K
  fetch_add(inside, 1)
unlock:
  fetch_add(inside, -1)
