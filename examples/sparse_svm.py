"""Train a support vector machine whose L1 penalty picks out the few features that matter (CVXPY)."""

import cvxpy as cp
import numpy as np

rng = np.random.default_rng(0)
truth = np.zeros(100)
truth[[3, 17, 42, 58, 91]] = [2.0, -1.5, 1.0, -2.0, 1.5]
samples = rng.normal(size=(1300, len(truth)))
labels = np.sign(samples @ truth + rng.normal(scale=0.3, size=len(samples)))
train, test = slice(300), slice(300, None)

weights, bias = cp.Variable(len(truth)), cp.Variable()
hinge = cp.pos(1 - cp.multiply(labels[train], samples[train] @ weights + bias))
problem = cp.Problem(cp.Minimize(cp.mean(hinge) + 0.08 * cp.norm1(weights)))
problem.solve(solver="RPDLP")

chosen = np.flatnonzero(abs(weights.value) > 0.2)
accuracy = np.mean(np.sign(samples[test] @ weights.value + bias.value) == labels[test])
print(f"features that matter {np.flatnonzero(truth)}\nfeatures chosen      {chosen}")
print(f"right on {accuracy:.1%} of the samples held out")
