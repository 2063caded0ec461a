"""RPDLP for Pyomo. Importing this package registers it with the classic and the new solver factory.

The start-up hook imports it into every Pyomo process, so numpy and the core are left until the first solve.
"""

from pyomo.opt import SolverFactory as ClassicFactory

from pyomo_backend.classic import ClassicRPDLP
from pyomo_backend.compat import SolverFactory
from pyomo_backend.persistent import AppsiRPDLP, PersistentRPDLP
from pyomo_backend.solver import RPDLP

__all__ = ["RPDLP"]

_DOC = "RPDLP, a restarted first-order solver for LP, QP and conic programs"

# Pyomo's names are case-sensitive. The last one registered becomes the class's name.
for _name in ("RPDLP", "rpdlp"):
    SolverFactory.register(_name, doc=_DOC)(RPDLP)
    ClassicFactory.register(_name, doc=_DOC)(ClassicRPDLP)  # replaces the stock wrapper that the line above put there
for _class in (PersistentRPDLP, AppsiRPDLP):
    ClassicFactory.register(_class._NAME, doc=_DOC)(_class)
