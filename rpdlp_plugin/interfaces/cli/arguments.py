"""The grammar of the command."""

import argparse
import difflib
import re
from functools import partial
from typing import NoReturn

from rpdlp_plugin import __version__
from rpdlp_plugin.files.text import MAX_BYTES
from rpdlp_plugin.interfaces.cli import exits, flags

_EXAMPLES = """examples:
  rpdlp solve model.mps --tol 1e-6 --time-limit 60 --output answer.csv
  rpdlp solve model.lp --explain
  rpdlp diagnose model.mps.gz

`rpdlp solve --help` lists the options."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See `{self.prog} --help`")


def parse(arguments: list[str]) -> argparse.Namespace:
    """Raises ValueError for a mistake, and SystemExit after --help or --version."""
    layout = partial(argparse.RawDescriptionHelpFormatter, max_help_position=32)
    new_parser = partial(_Parser, formatter_class=layout, allow_abbrev=False)
    parser = new_parser(prog="rpdlp", description="Solve linear, quadratic and conic programs.", epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"rpdlp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands", metavar="COMMAND")
    for name, words, epilog in (
        ("solve", "solve a model", exits.HELP),
        ("diagnose", "report what makes a model easy or hard to solve", None),
    ):
        command = commands.add_parser(
            name, help=words, description=f"{words.capitalize()}.", epilog=epilog,
            usage=f"rpdlp {name} MODEL [options]", formatter_class=layout, allow_abbrev=False,
        )  # fmt: skip
        _add_model(command)
    _add_solving(commands.choices["solve"])
    _add_diagnosing(commands.choices["diagnose"])
    if not arguments:
        parser.print_help()
        raise SystemExit(exits.MISTAKE)
    parsed, unknown = parser.parse_known_args(flags.normalised(arguments))
    if unknown:
        _refuse(unknown, commands.choices[parsed.command])
    return parsed


def _add_model(command: argparse.ArgumentParser) -> None:
    command.add_argument("model", metavar="MODEL", help="an MPS, LP, QPS, CBF or SDPA file, plain or gz, bz2 or xz")
    command.add_argument("--json", action="store_true", help="print one JSON object, and nothing else")
    add = command.add_argument_group("reading the model").add_argument
    add("--relax-integrality", action="store_true", help="drop integrality, semicontinuity and SOS")
    add("--encoding", metavar="NAME", help="the file's code page, if it is not Windows-1252 or Unicode")
    add(
        "--max-bytes",
        metavar="N",
        type=float,
        default=MAX_BYTES,
        help="the most that it may unpack to (default: 2 GiB)",
    )


def _add_solving(command: argparse.ArgumentParser) -> None:
    command.add_argument("--mpi", action="store_true", help="solve across the ranks that mpiexec started")
    add = command.add_argument_group("the answer").add_argument
    values = "write values, duals and reduced costs by name, to a .json or .csv file"
    add("-o", "--output", metavar="FILE", action="append", default=[], help=values)
    add("--save", metavar="FILE", help="save the result for --warm-start, also after Ctrl-C or a limit")
    add("--plot", metavar="FILE", help="draw the residuals and the gap, to a .png, .svg or .pdf file")
    add("--explain", action="store_true", help="say why the model is infeasible or unbounded")
    flags.add_options(command)


def _add_diagnosing(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the diagnosis").add_argument
    add("--time-limit", metavar="SECONDS", help="the most time to spend on it")
    add("--tol", metavar="NUMBER", help="the accuracy that the iteration bound is for")
    add("--threads", metavar="N", help="the most threads to use (default: all cores)")


def _refuse(unknown: list[str], command: argparse.ArgumentParser) -> NoReturn:
    typed = next((word.partition("=")[0] for word in unknown if word.startswith("-")), None)
    if typed is None:
        command.error(f"one model at a time, but {unknown[0]!r} was given too; put quotes round a path with spaces")
    known, name = re.findall(r"(?<!\S)--([a-z-]+)", command.format_help()), typed.lstrip("-").lower()
    near = [word for word in known if word.startswith(name) or name.startswith(word)]
    near = near or difflib.get_close_matches(name, known, n=1)
    command.error(f"there is no option {typed}" + (f" (did you mean --{near[0]}?)" if near else ""))
