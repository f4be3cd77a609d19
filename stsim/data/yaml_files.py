"""Reading YAML as its author meant it.

Scalars follow YAML 1.2, so `-.5` and `1e-3` are numbers while `no`, `1:30` and `01001` are text. A
setting that expects a number or a truth value converts such text itself.
"""

import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from stsim.data.text import read_text
from stsim.errors import InputError

_TYPOGRAPHY = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": None})
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?((\.[0-9]+|[0-9]+\.[0-9]*)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        None: [(f"tag:yaml.org,2002:{tag}", re.compile(f"({p})$")) for tag, p in _SCALARS.items()]
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """Keys are names, so they stay as typed, and none may be given twice."""
        seen = set()
        for key, _ in node.value:
            problem = None
            if not isinstance(key, yaml.ScalarNode):
                problem = "a key must be plain text; put it in quotes"
            elif key.value in seen:
                problem = f"the key '{key.value}' appears twice; keep one"
            if problem:
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(key.value)
        self.flatten_mapping(node)
        return {key.value: self.construct_object(value, deep=True) for key, value in node.value}


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping that a YAML file holds."""
    text = read_text(path).translate(_TYPOGRAPHY)
    try:
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = error.problem or "this is not YAML"
        if "'\\t'" in problem:
            problem = "YAML forbids tabs here; use spaces"
        elif not problem.startswith(("a key", "the key")):
            problem += "; check the indentation, brackets and quotes up to this line"
        raise InputError(f"{path}, line {line}: {problem}.") from None
    except yaml.YAMLError:
        raise InputError(f"{path} holds control characters. Save it as plain text.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold lines of the form 'key: value', but does not.")
    return content
