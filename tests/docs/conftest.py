import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def follow(cli):
    """Save each block of a page that opens with a file's name, and run its commands and Python."""

    def follow(page):
        text = (DOCS / page).read_text(encoding="utf-8")
        namespace = {}
        for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
            if named := re.match(r"# (\S+\.\w+)\n", block):
                Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
                Path(named[1]).write_text(block, encoding="utf-8")
            elif language == "python":
                exec(block, namespace)
            elif language == "console":
                for line in block.splitlines():
                    command = line.removeprefix("$ stsim ")
                    if command.startswith("run ") and "cluster" not in command:
                        command += " cluster=serial"  # which changes no number, and starts sooner
                    assert "warning" not in cli(command)
        return namespace

    return follow
