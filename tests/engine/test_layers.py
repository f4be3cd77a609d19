import re
from pathlib import Path

import stsim

ORDER = ["clusters", "config", "store", "running"]


def test_imports_within_the_engine_run_one_way():
    for depth, package in enumerate(ORDER):
        for path in (Path(stsim.__file__).parent / "engine" / package).rglob("*.py"):
            imported = re.findall(r"from stsim\.engine\.(\w+)", path.read_text(encoding="utf-8"))
            assert not set(imported) & set(ORDER[depth + 1 :]), path
