"""The directive `declared`, which writes a part of the reference from stsim's own declarations."""

import inspect
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import redirect_stdout, suppress
from importlib import import_module
from io import StringIO

from docutils.nodes import Node
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from stsim.cli.arguments import parse_arguments
from stsim.cli.catalogue import describe_file, fields_of, measure_meanings
from stsim.cli.fields import default_of, values_of
from stsim.engine.config.conf import kinds_of
from stsim.engine.config.options import ALL_GROUPS, ExperimentOptions
from stsim.settings.base import Settings
from stsim.settings.paths import CONF, EXPERIMENTS, yaml_files
from stsim.studies.inputs import Inputs
from stsim.studies.registry import BUILT_IN
from stsim.studies.study import study_class


def keys() -> Iterator[str]:
    yield "## Every experiment"
    yield _settings(ExperimentOptions)
    for name in BUILT_IN:
        study = study_class(name, Inputs())
        yield f"## The study `{name}`"
        yield _summary(study)
        yield _settings(study)


def group(name: str) -> Iterator[str]:
    yield f"## {name}"
    shared = ALL_GROUPS.get(name, Settings)
    if shared.model_fields.keys() - {"kind"}:
        yield "Every kind takes these settings."
        yield _settings(shared)
    for kind, cls in sorted(kinds_of(name).items()):
        yield f"### `{kind}`"
        yield _summary(cls)
        yield _settings(cls, shared.model_fields)
    if presets := yaml_files(CONF / name):
        yield "### Presets"
        yield _files("preset", presets)


def components() -> Iterator[str]:
    for name in (*ALL_GROUPS, "report"):
        yield from group(name)


def experiments() -> Iterator[str]:
    yield _files("experiment", yaml_files(EXPERIMENTS))


def measures() -> Iterator[str]:
    for heading, meanings in measure_meanings():
        rows = [[f"`{name}`", _text(meaning)] for name, meaning in meanings.items()]
        yield f"## {heading}"
        yield _table(["measure", "meaning"], rows)


def commands() -> Iterator[str]:
    for name in re.findall(r"^    (\w+)", _help(), re.MULTILINE):
        yield f"## {name}"
        yield f"```text\n{_help(name)}```"


def _help(*command: str) -> str:
    with redirect_stdout(StringIO()) as printed, suppress(SystemExit):
        parse_arguments([*command, "--help"])
    return printed.getvalue()


def python(package: str) -> Iterator[str]:
    module = import_module(package)
    for name in module.__all__:
        directive = "autoclass" if inspect.isclass(getattr(module, name)) else "autofunction"
        hidden = "   :exclude-members: model_config, model_post_init\n" * (directive == "autoclass")
        yield f"```{{eval-rst}}\n.. {directive}:: {package}.{name}\n{hidden}```"


def _settings(cls: type[Settings], without: Iterable[str] = ()) -> str:
    rows = []
    for key, field in fields_of(cls):
        if key.partition(".")[0] not in without:
            default = default_of(field)
            shown = "required" if default is None else _code(default)
            rows.append([_code(key), shown, _text(values_of(field)), _text(field.description)])
    return _table(["setting", "default", "takes", "meaning"], rows)


def _files(heading: str, files: dict) -> str:
    rows = [[_code(name), _text(describe_file(path))] for name, path in sorted(files.items())]
    return _table([heading, "what it is"], rows)


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows] if rows else []
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _summary(cls: type) -> str:
    return _text(inspect.cleandoc(cls.__doc__ or ""))


def _code(text: str) -> str:
    return "`" + text.replace("|", r"\|") + "`"


def _text(text: str | None) -> str:
    """Plain text, in which only backticks are Markdown."""
    parts = (text or "").split("`")
    parts[::2] = [re.sub(r"([*_<>\[\]$\\])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts).replace("|", r"\|")


class Declared(SphinxDirective):
    """Its first argument names a function above, which gets any other."""

    required_arguments = 1
    optional_arguments = 1

    def run(self) -> list[Node]:
        name, *arguments = self.arguments
        text = "\n\n".join(globals()[name](*arguments))
        return self.parse_text_to_nodes(text, allow_section_headings=True)


def setup(app: Sphinx) -> None:
    app.add_directive("declared", Declared)
