"""The step of each coordinate in `adaptive_admm`, and the softness of its bounds, learned from the iterates."""

import math

import numpy as np

from rpdlp_plugin.arrays import Vector
from rpdlp_plugin.linalg.jit import for_size
from rpdlp_plugin.methods.metric_steps import Coordinates, reshape, settle, soft_project
from rpdlp_plugin.methods.protocol import Feedback
from rpdlp_plugin.model import Model

K = dict(dbg=0, wid=3, clip2=1e9, geo=0, sdown=0.5, sup=1.4, sbad=0.5, st=1000, gd2=0.3, drift=0.7, wd=0.3, wn=1, wr=3, wg=1, head=0, wclip=100, wveto=1e30, pl=1, pstart=2, pf=0.01, pf2=0.3, prho=1, pmax=1, pd=0.5, pp=1, pnorm=0, round=True, rho=0.03, clip=1e7, bold=True, gdamp=0.7, fixed=1e-6, free=1e6, g0=1.0, ke=2.5, dec=1e-3, inc=10, veto=5, relax=1.5, anchor=0, beta=0, gclip=30,
 batch=5, suff=0.1, nec=0.6, share=0.36, cap=20, grow=30, pbatch=40, psuff=0.2, pnec=0.5, pshare=0.36, pcap=200, pgrow=10)


class Metric:
    """Each step is t = size * shape. `size` balances the primal against the dual; `shape` follows the coordinate."""

    def __init__(self, model: Model) -> None:
        self._cones, self._num_cols = model.cones, model.num_cols
        lower = np.concatenate((model.col_lower, model.row_lower))
        upper = np.concatenate((model.col_upper, model.row_upper))
        shape = np.where(lower == upper, K["fixed"], np.where(upper - lower == np.inf, 1.0, 1.0))
        shape[(lower == -np.inf) & (upper == np.inf)] = K["free"]
        self._spread, self._soft = K["clip"], 1.0
        self.size, self.mu = K["g0"], 0.0
        self.at = Coordinates(lower, upper, shape, self.size * shape, np.zeros_like(shape), np.zeros_like(shape))

    def project(self, v: Vector, out: Vector) -> None:
        for_size(soft_project, len(v))(self.at, self._cones, self._num_cols, v, self.mu, out)

    def fit(self, v: Vector, error: float) -> None:
        """Shape the steps for a start v = w - z that is about `error` from a fixed point."""
        at, count = self.at, len(v)
        self.mu = error * error / count
        w = np.empty_like(v)
        at.t[:] = at.shape[:] = 1.0
        self.project(v, w)
        for_size(settle, count)(at, v, w)
        for _ in range(K["wn"]):
            for_size(reshape, count)(at, self._cones, self._num_cols, 1.0, K["wd"] * math.sqrt(self.mu), 1 / self._spread, self._spread, True)

    def narrow(self) -> bool:
        """Draw the steps closer together, which makes the linear system better conditioned. False if they are close."""
        at = self.at
        self._spread = min(self._spread, max(at.shape.max(), 1 / at.shape.min())) / 5
        np.clip(at.shape, 1 / self._spread, self._spread, out=at.shape)
        np.multiply(at.shape, self.size, out=at.t)
        return self._spread > 1

    def learn(self, v: Vector, w: Vector, error: float, feedback: Feedback) -> bool:
        """Take v, with its projection w, as the next epoch's beginning. Says whether t changed."""
        count = len(v)
        w_squares, z_squares = for_size(settle, count)(self.at, v, w)
        g = self.size
        if w_squares > 0 and z_squares > 0:
            change = min(max(math.sqrt(w_squares / z_squares) / g, 1 / K["gclip"]), K["gclip"]) ** (K["gdamp"] if feedback.stale_epochs < K["st"] else K["gd2"])
            if feedback.decay < K["drift"] and ((change < 1 and feedback.lag > K["veto"]) or (change > 1 and feedback.lag < 1 / K["veto"])):
                change = feedback.lag ** K["beta"]
            g *= change
        doubt = K["rho"] * math.sqrt((w_squares / g + z_squares * g) / count)
        if not 0 < doubt < math.inf:
            return False
        self._soft = self._soft * K["sdown"] if feedback.decay > K["sbad"] else min(1.0, self._soft * K["sup"])
        mu = (self._soft * K["ke"] * error) ** 2 / count
        self.mu = min(max(mu, self.mu * K["dec"]), self.mu * K["inc"] or math.inf)
        self.size, self._spread = g, min(self._spread * (K["wid"] if feedback.decay > K["sbad"] else 1.3), K["clip2"] if feedback.decay > K["sbad"] else max(K["clip"], self._spread))
        for_size(reshape, count)(self.at, self._cones, self._num_cols, g, doubt, 1 / self._spread, self._spread, feedback.stale_epochs < K["st"])
        if K["dbg"]:
            print(f"g {g:.1e} rho {doubt:.1e} smu {self.mu**.5:.1e} dw {w_squares**.5:.1e} dz {z_squares**.5:.1e} |w| {abs(w).max():.1e} |z| {abs(self.at.z).max():.1e} lag {feedback.lag:.0e} h", *(f"{q:.0e}" for q in np.quantile(self.at.shape, [.2, .5, .8])), K.get("note"))
        return True
