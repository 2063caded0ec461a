"""The experiments of the five papers behind RPDLP, as Markdown tables and plots. See docs/methods.md.

    python benchmarks/papers.py [PAPER ...] [--quick] [--instances FOLDER] [--plots FOLDER]

The folder of instances holds `qap/` and `netlib/`. Experiments that need a missing file say so and are left out.
"""

import argparse
import importlib
from pathlib import Path

PAPERS = {
    "applegate": "Applegate, Hinder, Lu and Lubin",
    "hinder": "Hinder and Lubin",
    "xiong": "Xiong and Freund",
    "fercoq": "Fercoq",
    "lu_yang": "Lu and Yang",
}


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"among {', '.join(PAPERS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="small cases only")
    parser.add_argument("--instances", type=Path, metavar="FOLDER")
    parser.add_argument("--plots", type=Path, metavar="FOLDER", default=Path("plots"), help="by default ./plots")
    arguments = parser.parse_args(words)
    if unknown := [name for name in arguments.papers if name not in PAPERS]:
        parser.error(f"there is no paper {unknown[0]!r}; choose among {', '.join(PAPERS)}")
    if arguments.instances is not None and not arguments.instances.is_dir():
        parser.error(f"there is no folder {arguments.instances}")
    arguments.plots.mkdir(parents=True, exist_ok=True)
    for name in arguments.papers or PAPERS:
        print(f"## {PAPERS[name]}\n", flush=True)
        importlib.import_module(f"experiments.{name}").run(arguments.quick, arguments.instances, arguments.plots)


if __name__ == "__main__":
    main()
