"""boosting.py sklearn|lightgbm|xgboost SECONDS: times a small model's fit on every core, or gives up."""

import signal
import sys
import time
from importlib import import_module

# Imported by name, so that checking the types needs none of them installed.
library = import_module("sklearn.ensemble" if sys.argv[1] == "sklearn" else sys.argv[1])
features = import_module("numpy.random").default_rng(0).normal(size=(5000, 20))
labels = (features[:, 0] * features[:, 1] + features[:, 2] > 0).astype(int)

signal.alarm(int(sys.argv[2]))
start = time.perf_counter()
if sys.argv[1] == "sklearn":
    library.HistGradientBoostingClassifier(max_iter=150, early_stopping=False).fit(features, labels)
elif sys.argv[1] == "lightgbm":
    library.train({"objective": "binary", "verbose": -1}, library.Dataset(features, labels), 200)
else:
    library.train({"objective": "binary:logistic"}, library.DMatrix(features, labels), 300)
signal.alarm(0)
print(f"fitted in {(time.perf_counter() - start) * 1000:.0f} ms")
