"""A team finds the factors that one thread does."""

import numpy as np
import pytest
import scipy.sparse as sp

from rpdlp_plugin import Problem
from rpdlp_plugin.model import Limits, Settings, minimising_model
from rpdlp_plugin.runtime.team import Team
from rpdlp_plugin.scaling import equilibration

from systems import curvature, scattered


@pytest.mark.parametrize("one_call", [0, 10**6])
@pytest.mark.parametrize("extra", [{}, {"P": curvature(900, 50)}, {"row_lower": 0, "cones": [[5, 399, 200]]}])
def test_the_factors_do_not_depend_on_the_team(extra, one_call, monkeypatch):
    rng, limits = np.random.default_rng(0), Limits(Settings())
    rows, cols = (sp.diags_array(10 ** rng.uniform(-4, 4, size)) for size in (400, 900))
    model = minimising_model(Problem(np.ones(900), rows @ scattered(400, 900, 3) @ cols, **extra))
    alone = equilibration.equilibrate(model, "auto", limits)
    monkeypatch.setattr(Team, "size_for_one_call", lambda team, _: team.most)
    monkeypatch.setattr(equilibration, "_ONE_CALL", one_call)
    rows, cols = equilibration.equilibrate(model, "auto", limits, team := Team(3))
    team.close()
    assert np.r_[rows, cols] == pytest.approx(np.concatenate(alone), rel=1e-10, abs=0)
    assert 0.5 < abs(sp.diags_array(rows) @ model.A @ sp.diags_array(cols)).max() < 2
