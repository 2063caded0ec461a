"""Clear salt-and-pepper noise from an image by TV-L1, a second-order cone program (CVXPY).

Total variation prefers flat regions with sharp edges, and the L1 fit lets a wrong pixel be wholly wrong.
With matplotlib installed, the picture is written to tv_denoising.png.
"""

import cvxpy as cp
import numpy as np

rng = np.random.default_rng(0)
across, down = np.meshgrid(*[np.linspace(0, 1, 80)] * 2)
clean = 0.2 + 0.25 * down
clean[np.hypot(across - 0.32, down - 0.33) < 0.22] = 0.9
clean[(abs(across - 0.7) < 0.18) & (abs(down - 0.6) < 0.26)] = 0.65
clean[abs(across - 0.28) + abs(down - 0.77) < 0.17] = 0.05
noisy = np.where(rng.random(clean.shape) < 0.25, rng.integers(2, size=clean.shape), clean)

image = cp.Variable(clean.shape, bounds=[0, 1])
problem = cp.Problem(cp.Minimize(cp.sum(cp.abs(image - noisy)) + 0.8 * cp.tv(image)))
problem.solve(solver="RPDLP", tol=1e-6)

errors = {"noisy": abs(noisy - clean).mean(), "denoised": abs(image.value - clean).mean()}
print(f"{problem.status}: the mean error of a pixel falls from {errors['noisy']:.4f} to {errors['denoised']:.4f}")

try:
    from matplotlib.figure import Figure
except ImportError:
    print("install matplotlib to see the picture")
else:
    figure = Figure(figsize=(7.5, 2.8), layout="constrained")
    panels = {"Original": clean, "A quarter of the pixels lost": noisy, "TV-L1": image.value}
    for axes, (title, pixels) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        axes.imshow(pixels, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
        axes.set(title=title, xticks=[], yticks=[])
    figure.savefig("tv_denoising.png", dpi=100)
    print("wrote tv_denoising.png")
