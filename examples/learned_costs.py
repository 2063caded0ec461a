"""Learn what a buyer's allocation depends on, by training through the allocation itself.

Needs `pip install torch cvxpylayers`.
"""

import cvxpy as cp
import torch
from cvxpylayers.torch import CvxpyLayer

# The layer: spread one unit over five suppliers, at least cost, with a penalty on leaning on any one.
shares, costs = cp.Variable(5, nonneg=True), cp.Parameter(5)
problem = cp.Problem(cp.Minimize(costs @ shares + cp.sum_squares(shares)), [cp.sum(shares) == 1, shares <= 0.6])
allocate = CvxpyLayer(problem, [costs], [shares], solver="RPDLP")

# Only the market's signals and the allocations are seen, never the costs.
torch.manual_seed(0)
signals, truth = torch.randn(64, 3), 0.4 * torch.randn(3, 5)
(seen,) = allocate(signals @ truth)

model = torch.nn.Linear(3, 5, bias=False)
optimiser, losses = torch.optim.Adam(model.parameters(), lr=0.05), []
for _ in range(100):
    (predicted,) = allocate(model(signals))
    loss = torch.nn.functional.mse_loss(predicted, seen)
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    losses.append(loss.item())

print(f"the squared error of the allocations fell from {losses[0]:.1e} to {losses[-1]:.1e}")
