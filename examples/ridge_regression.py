"""Choose the penalty of a ridge regression on held-out samples, re-solving with a `Solver` (the Python API).

|Xw - y|^2 / 2 + penalty * |w|^2 / 2 is a QP with P = X'X + penalty * I and c = -X'y.
"""

import numpy as np

from rpdlp_plugin import Problem, Solver

rng = np.random.default_rng(0)
truth = rng.normal(scale=0.3, size=60)
samples = rng.normal(size=(480, len(truth)))
observed = samples @ truth + rng.normal(scale=1.5, size=len(samples))
X, y, X_test, y_test = samples[:80], observed[:80], samples[80:], observed[80:]

solver = Solver(Problem(c=-X.T @ y, col_lower=-np.inf))
fits, errors = {}, {}
print("penalty  held-out error")
for penalty in [0.1, 1, 3, 10, 30, 100, 1000]:
    solver.update(P=X.T @ X + penalty * np.eye(len(truth)))
    fits[penalty] = solver.solve().x
    errors[penalty] = np.sqrt(np.mean((X_test @ fits[penalty] - y_test) ** 2))
    print(f"{penalty:7}{errors[penalty]:16.3f}")
print(f"the best penalty is {min(errors, key=errors.get)}")
