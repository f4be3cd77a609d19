"""The commands and their arguments. This imports nothing heavy."""

import argparse
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import stsim
from stsim.errors import suggest

_OVERRIDES = "such as replications=200 seed=7 grid.T=100,500 cluster=slurm cluster.workers=8"
_HYDRAS_FLAGS = {
    "--config-path": "Add a folder with --config-dir.",
    "--info": "`stsim list` shows the groups, and --cfg job what they compose.",
    "--package": "--cfg job prints all of the configuration.",
    "--resolve": "References are resolved cell by cell; `stsim replay` shows one cell.",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(
            2, f"stsim: {message.rstrip('.')}. See `{self.prog} --help`.\n".replace("?.", "?")
        )


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse a command line. `command` names the function to call, as `module.function`."""
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(prog="stsim", description=stsim.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"stsim {stsim.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(name: str, function: str, summary: str) -> Any:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(command=function, parser=sub)
        return sub

    listing = command("list", "catalogue.show_list", "list the experiments and components")
    listing.add_argument(
        "name",
        metavar="NAME",
        nargs="?",
        help="show the settings of this one; `measures` lists the measures",
    )

    run = command("run", "run.run", "run an experiment, or what is missing of it")
    run.add_argument(
        "experiment", metavar="EXPERIMENT", nargs="?", help="a name, a file, or +experiment=NAME"
    )
    run.add_argument("-cn", "--config-name", metavar="NAME", help=argparse.SUPPRESS)
    _add_sweep_arguments(run)
    _add_sweep_arguments(
        command("reproduce", "run.reproduce", "run the papers' five experiments, and report")
    )

    report = command("report", "report.report", "write tables, figures and a page from stores")
    report.add_argument(
        "stores", metavar="STORE", nargs="+", help="and any overrides such as report.parameter=phi"
    )
    report.add_argument("--out", metavar="DIR", help="default: the folder of the first store")

    export = command(
        "export", "report.export", "write a store's results for R, Stata or an archive"
    )
    export.add_argument("store", metavar="STORE")
    export.add_argument("file", metavar="FILE", help=".csv or .parquet in long form, or .nc")
    export.add_argument("--summary", action="store_true", help="the measures, not the replications")

    status = command("status", "inspect.status", "show a store's progress, failures and provenance")
    status.add_argument("store", metavar="STORE")

    merge = command("merge", "inspect.merge", "combine the stores of shards or co-authors")
    merge.add_argument("stores", metavar="STORE", nargs="+")
    merge.add_argument(
        "--out", metavar="DIR", default="results", help="for NAME.zarr (default: results)"
    )

    replay = command("replay", "inspect.replay", "run one replication again, and check it")
    replay.add_argument("store", metavar="STORE")
    replay.add_argument("pairs", metavar="AXIS=VALUE", nargs="*", help="and replication=I")
    replay.add_argument("--save", metavar="FILE", help="write its panel as .csv, or all as .npz")

    new = command("new", "new.new", "write a commented file into experiments/")
    new.add_argument("name", metavar="NAME")
    new.add_argument("--like", metavar="SOURCE", help="the experiment or store to start from")

    example = command("example", "new.example", "copy the US state income data into a folder")
    example.add_argument("folder", metavar="DIR", nargs="?", default="us_income")

    fit = command("fit", "fit.fit", "fit a model to your own data")
    if words[:1] == ["fit"]:
        _add_data_arguments(fit)
    add = fit.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the results as JSON")
    add("--out", metavar="DIR", help="write a report, and any forecasts as CSV, into this folder")
    add("--forecast", metavar="STEPS", type=int, help="forecast this many periods")
    add("--future", metavar="FILE", help="the regressors in those periods, as a long table")
    add("--compare", action="store_true", help="set fstar against rivals, as several weights do")
    add("--holdout", metavar="PERIODS", type=int, default=4, help="for the comparison (default: 4)")

    calibrate = command(
        "calibrate", "calibrate.write_experiment", "write an experiment that simulates a fit"
    )
    if words[:1] == ["calibrate"]:
        _add_data_arguments(calibrate)
    calibrate.add_argument("--name", required=True, help="of the experiment, in experiments/")

    arguments, rest = parser.parse_known_args(words)
    if "command" not in arguments:
        parser.print_help()
        parser.exit(2)
    for word in rest:  # argparse leaves the words that follow an option
        if word.startswith("-"):
            known = re.findall(r"--[\w-]+", arguments.parser.format_usage())
            remedy = _HYDRAS_FLAGS.get(word.partition("=")[0]) or suggest(word, [*known, "--help"])
            arguments.parser.error(f"unknown option {word}. {remedy}")
        many: Any = getattr(arguments, "pairs", getattr(arguments, "stores", None))
        if many is None:
            arguments.parser.error(f"unexpected argument '{word}'")
        else:
            many.append(word)
    return arguments


def _add_data_arguments(parser: argparse.ArgumentParser) -> None:
    from stsim.cli.data_flags import add_reading_flags  # which is slow, so it waits until needed

    add = parser.add_argument
    add("data", metavar="DATA", help="a panel, as CSV, xlsx, Stata, Parquet or NetCDF")
    add("pairs", metavar="KEY=VALUE", nargs="*", default=[], help="the model's, such as lags=2")
    add(
        "--weights", metavar="FILE", nargs=1, action="append", required=True, help="may be repeated"
    )
    add("--model", metavar="NAME", default="star", help="a method of `stsim list` (default: star)")
    add(
        "--transform", metavar="STEPS", default="", help="of log, sqrt, difference, growth, detrend"
    )
    add("--no-centre", action="store_true", help="keep each site's mean")
    add_reading_flags(parser)


def _add_sweep_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("pairs", metavar="KEY=VALUE", nargs="*", default=[], help=_OVERRIDES)
    add("--out", metavar="DIR", default="results", help="the folder of stores (default: results)")
    add("--dry-run", action="store_true", help="print the cells and estimate time and disk")
    add("-c", "--cfg", choices=["job"], help="print the composed configuration, and run nothing")
    add(
        "-cd",
        "--config-dir",
        metavar="DIR",
        action="append",
        default=[],
        help="a further folder of presets and experiments, laid out as conf/ is",
    )
    add("-m", "--multirun", action="store_true", help="as in Hydra; several values always sweep")
    add("--replace", action="store_true", help="compute all again, then discard the old results")
    add(
        "--rerun",
        metavar="METHOD",
        action="append",
        default=[],
        help="recompute a method whose code or settings changed; may be repeated",
    )
    add("--retry-failed", action="store_true", help="compute the failed replications again")
    add("--skip-check", action="store_true", help="do not test your code on a stored replication")
    add("--shard", metavar="K/N", help="run only the K-th of N parts, for `stsim merge`")
    add("--fail-fast", action="store_true", help="stop at the first failed replication")
