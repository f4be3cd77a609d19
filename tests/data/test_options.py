import inspect
import re
from pathlib import Path

import pytest

from stsim.data import align, read_panel, read_weights
from stsim.data.options import MatchOptions, PanelOptions, WeightsOptions

MANUAL = Path(__file__).parents[2] / "docs" / "file-formats.md"


@pytest.mark.parametrize(
    ("function", "options"),
    [(read_panel, PanelOptions), (read_weights, WeightsOptions), (align, MatchOptions)],
)
def test_keywords_help_and_manual_follow_the_declaration(cli, function, options):
    keywords = function.__kwdefaults__
    assert set(keywords) == set(options.model_fields)
    assert options.parse(keywords).identity() == {}
    flags = cli("fit --help")
    for name in keywords:
        assert re.search(rf"\b{name}\b.* :", inspect.getdoc(function)), name
        assert re.search(rf"--{name} |\b{name}:", flags), name
        assert f"`{name}`" in MANUAL.read_text(encoding="utf-8"), name


@pytest.mark.parametrize(
    ("where", "conditions"),
    [
        ("sex=T,age=15", {"sex": ["T"], "age": ["15"]}),
        (["sex=F", "sex=M"], {"sex": ["F", "M"]}),
        ("series=Prices, all (2010=100)", {"series": ["Prices, all (2010=100)"]}),
        ({"year": 2001}, {"year": [2001]}),
    ],
)
def test_forms_of_conditions(where, conditions):
    assert PanelOptions.parse({"where": where}).where == conditions
