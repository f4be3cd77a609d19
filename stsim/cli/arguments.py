"""The commands and their arguments. This imports nothing heavy."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

import stsim
from stsim.errors import suggest

_OVERRIDES = "such as replications=200 seed=7 grid.T=100,500 cluster=slurm cluster.workers=8"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(
            2, f"stsim: {message.rstrip('.')}. See `{self.prog} --help`.\n".replace("?.", "?")
        )


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse a command line. `command` names the function to call, as `module.function`."""
    parser = _Parser(prog="stsim", description=stsim.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"stsim {stsim.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(name: str, function: str, summary: str) -> Any:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(command=function, parser=sub)
        return sub

    command("list", "catalogue.show_list", "list the experiments and components")

    run = command("run", "run.run", "run an experiment, or what is missing of it")
    run.add_argument("experiment", metavar="EXPERIMENT", help="a name, or the path of a YAML file")
    _add_sweep_arguments(run)
    _add_sweep_arguments(
        command("reproduce", "run.reproduce", "run the papers' five experiments, and report")
    )

    report = command("report", "report.report", "write tables, figures and a page from stores")
    report.add_argument("stores", metavar="STORE", nargs="+")
    report.add_argument("--out", metavar="DIR", help="default: the folder of the first store")

    status = command("status", "inspect.status", "show a store's progress, failures and provenance")
    status.add_argument("store", metavar="STORE")

    replay = command("replay", "inspect.replay", "run one replication again, and check it")
    replay.add_argument("store", metavar="STORE")
    replay.add_argument("pairs", metavar="AXIS=VALUE", nargs="*", help="and replication=I")
    replay.add_argument("--save", metavar="FILE", help="write its panel as .csv, or all as .npz")

    new = command("new", "catalogue.new", "write a commented file into experiments/")
    new.add_argument("name", metavar="NAME")
    new.add_argument("--like", metavar="EXPERIMENT", help="the experiment to start from")

    arguments, rest = parser.parse_known_args(argv)
    if "command" not in arguments:
        parser.print_help()
        parser.exit(2)
    for word in rest:  # argparse leaves the words that follow an option
        if word.startswith("-"):
            known = [flag for action in arguments.parser._actions for flag in action.option_strings]
            arguments.parser.error(f"unknown option {word}. {suggest(word, known)}")
        many = getattr(arguments, "pairs", getattr(arguments, "stores", None))
        if many is None:
            arguments.parser.error(f"unexpected argument '{word}'")
        many.append(word)
    return arguments


def _add_sweep_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("pairs", metavar="KEY=VALUE", nargs="*", default=[], help=_OVERRIDES)
    add("--out", metavar="DIR", default="results", help="the folder of stores (default: results)")
    add("--dry-run", action="store_true", help="print the cells and estimate time and disk")
    add("--replace", action="store_true", help="discard the results that the store has")
    add("--fail-fast", action="store_true", help="stop at the first failed replication")
