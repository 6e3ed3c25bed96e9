"""Fits two models in one process, which then has two copies of libgomp, and prints what they predict."""

from hashlib import sha256
from importlib import import_module

# Imported by name, so that checking the types needs none of them installed.
ensemble, lightgbm = import_module("sklearn.ensemble"), import_module("lightgbm")
features = import_module("numpy.random").default_rng(0).normal(size=(3000, 20))
labels = (features[:, 0] * features[:, 1] + features[:, 2] > 0).astype(int)

for model in (
    ensemble.HistGradientBoostingClassifier(max_iter=40, early_stopping=False),
    lightgbm.LGBMClassifier(n_estimators=40, deterministic=True, force_col_wise=True, verbose=-1),
):
    print(sha256(model.fit(features, labels).predict_proba(features).round(9).tobytes()).hexdigest())
