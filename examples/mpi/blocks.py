"""A transport problem that no rank holds: each builds the routes from its own share of the warehouses.

mpiexec -n 4 python blocks.py
"""

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

from rpdlp_plugin import Problem
from rpdlp_plugin.distributed import solve_blocks

comm = MPI.COMM_WORLD
warehouses, shops = 60, 90

# The data of the rows is small, and every rank makes the same from one seed.
rng = np.random.default_rng(0)
warehouse_at, shop_at = rng.random((warehouses, 2)), rng.random((shops, 2))
demand = rng.uniform(1, 10, shops)
stock = np.full(warehouses, 1.2 * demand.sum() / warehouses)

# A column is a route. It counts against one warehouse's stock and toward one shop's demand.
mine = np.array_split(np.arange(warehouses), comm.size)[comm.rank]
source, shop = np.repeat(mine, shops), np.tile(np.arange(shops), len(mine))
route = np.arange(len(source))
A = sp.coo_array(
    (np.ones(2 * len(route)), (np.r_[source, warehouses + shop], np.r_[route, route])),
    shape=(warehouses + shops, len(route)),
)
block = Problem(
    c=np.linalg.norm(warehouse_at[source] - shop_at[shop], axis=1),
    A=A,
    row_lower=np.r_[np.full(warehouses, -np.inf), demand],
    row_upper=np.r_[stock, np.full(shops, np.inf)],
)

result = solve_blocks(block, comm, split="columns")

# result.x is this rank's routes; result.y and the objective belong to the whole problem.
routes_used = comm.allreduce(int(np.count_nonzero(result.x > 1e-4)))
if comm.rank == 0:
    print(f"{result.status}: cost {result.objective:.4f} over {routes_used} routes, on {comm.size} ranks")
    print(f"the dearest shop to serve costs {result.y[warehouses:].max():.4f} for one more unit")
