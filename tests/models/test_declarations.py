"""Each option is declared once, and a family needs only its own package."""

import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import stsim
from stsim import models
from stsim.studies.components import GROUPS

FUNCTIONS = {
    name: getattr(models, f"fit_{'arima_by_site' if name == 'arima' else name}", None)
    for name in models.MODELS
}
RELEASED_DIFFERENCES = {("dynamic", "effects"): "none"}
ONLY_IN_SWEEPS = {
    ("simultaneous", "sites"),
    ("dynamic", "forecast_coverage"),
    *((name, "test_lags") for name in ("star", "ustar", "fstar")),
}


@pytest.mark.parametrize("name", [name for name, function in FUNCTIONS.items() if function])
def test_a_function_has_its_models_options_as_documented_keywords(name):
    function = FUNCTIONS[name]
    parameters = inspect.signature(function).parameters
    for option, field in models.MODELS[name].options_class.model_fields.items():
        if (name, option) in ONLY_IN_SWEEPS:
            continue
        default = parameters[option].default
        default = list(default) if isinstance(default, tuple) else default
        assert default == RELEASED_DIFFERENCES.get((name, option), field.default), option


def test_every_setting_has_a_meaning():
    for group in GROUPS.values():
        for kind, component in group.built_in().items():
            assert component.__doc__, kind
            for name, field in component.model_fields.items():
                assert field.description, f"{kind}.{name}"


def test_fit_lists_its_models():
    assert not [name for name in models.MODELS if f'"{name}"' not in stsim.fit.__doc__]


@pytest.mark.slow
def test_the_family_of_the_architecture_page_works_everywhere(folder):
    source = Path(stsim.__file__).parent
    for part in ("stsim", "conf", "experiments"):
        shutil.copytree(source.parent / part, part)
    page = (source.parent / "docs" / "architecture.md").read_text(encoding="utf-8")
    for name, code in re.findall(r"```python\n# (stsim/\S+)\n(.*?)```", page, re.DOTALL):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(code, encoding="utf-8")
    registry = Path("stsim/models/__init__.py")
    registry.write_text(registry.read_text().replace("FAMILIES = (", 'FAMILIES = ("mean", '))
    data = "us_income/income.csv --weights us_income/contiguity.gal --transform growth"
    lines = [
        "example",
        "list mean",
        f"fit {data} --model mean skip=5 --forecast 2 --out fit",
        "run star_estimators methods.new=mean replications=5 T=50 psi=0 cluster=serial",
        "export results/star_estimators.zarr summary.csv --summary",
    ]
    code = f"import sys, stsim.cli; sys.exit(any(stsim.cli.main(x.split()) for x in {lines}))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert "the first periods, which are left out" in done.stdout
    assert "Common mean" in Path("fit/index.html").read_text(encoding="utf-8")
    assert ",new,mean," in Path("summary.csv").read_text(encoding="utf-8")
