"""Generated second-order cone programs (group lasso, robust LP, TV-L1), beside SCS and Clarabel.

    python benchmarks/cones.py [--nonzeros 1e4 1e5] [--solvers rpdlp rpdlp:algorithm=halpern_pdhg scs]

Answers are checked and scored as in compare.py.
"""

from pathlib import Path

import models
import scoring
import sources


def main() -> None:
    parser = scoring.command_line(__doc__, tol=1e-6, time_limit=30, default_solvers=["rpdlp", "scs", "clarabel"])
    parser.add_argument("--nonzeros", nargs="+", type=float, default=[1e4, 1e5])
    parser.add_argument("--json", type=Path, help="write the runs to this file, for profile_plot.py")
    arguments = parser.parse_args()

    chosen = sources.generated(models.SOCPS, [1000] if arguments.quick else arguments.nonzeros)
    runs = scoring.race(scoring.jobs_of(arguments), chosen)
    scoring.save(runs, arguments.json)
    print(scoring.times_table(runs), scoring.totals_table(runs), sep="\n", end="")


if __name__ == "__main__":
    main()
