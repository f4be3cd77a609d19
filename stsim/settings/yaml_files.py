"""Reading YAML as its author meant it.

Scalars follow YAML 1.2, so `-.5` and `1e-3` are numbers while `no`, `1:30` and `01001` are text. A
setting that expects a number or a truth value converts such text itself.
"""

import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from stsim._text import read_text
from stsim.errors import InputError

_TYPOGRAPHY = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": None})
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?((\.[0-9]+|[0-9]+\.[0-9]*)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)",
    "merge": r"<<",
}
_MAPPING_COST = 50  # a key takes Hydra as long as this many values in a list take stsim
_PLAIN = (type(None), bool, int, float, str, list, dict)

DEEPEST = 30
"""How deeply settings may be nested."""

MOST_REPEATED = 1_000_000
"""How many values aliases and references may add to those that are written out."""


class _RefusedError(yaml.MarkedYAMLError):
    """A problem whose message already has its remedy."""

    def __init__(self, problem: str, mark: Any) -> None:
        super().__init__(problem=problem, problem_mark=mark)


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        None: [(f"tag:yaml.org,2002:{tag}", re.compile(f"({p})$")) for tag, p in _SCALARS.items()]
    }

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = 0
        self._repeated = 0
        self._sizes: dict[yaml.Node, int] = {}
        self._heights: dict[yaml.Node, int] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        """Measure each node as it would be with its aliases written out."""
        event = self.peek_event()  # type: ignore[no-untyped-call]
        too_deep = f"this is nested more than {DEEPEST} deep; check the brackets and indentation"
        if self._depth > DEEPEST:
            raise _RefusedError(too_deep, event.start_mark)
        self._depth += 1
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        if not isinstance(event, yaml.AliasEvent):
            self._measure(node)
            return node
        if node not in self._sizes:
            raise _RefusedError(f"*{event.anchor} lies inside itself; remove it", event.start_mark)
        if self._depth + self._heights[node] > DEEPEST:
            raise _RefusedError(too_deep, event.start_mark)
        self._repeated += self._sizes[node]
        if self._repeated > MOST_REPEATED:
            problem = "aliases repeat more than stsim can hold; use fewer of them"
            raise _RefusedError(problem, event.start_mark)
        return node

    def _measure(self, node: yaml.Node) -> None:
        if isinstance(node, yaml.ScalarNode):
            self._sizes[node] = 1 + len(node.value) // 32
            self._heights[node] = 0
            return
        children = node.value
        if isinstance(node, yaml.MappingNode):
            children = [child for pair in node.value for child in pair]
        own = _MAPPING_COST * len(node.value) if isinstance(node, yaml.MappingNode) else 1
        self._sizes[node] = own + sum(self._sizes[child] for child in children)
        self._heights[node] = 1 + max((self._heights[child] for child in children), default=0)

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        """Settings are numbers, texts, truth values, lists and mappings, and nothing else."""
        try:
            value = super().construct_object(node, deep)
        except (ValueError, KeyError, IndexError, AttributeError, TypeError):
            value = ...
        if node.tag.endswith((":omap", ":pairs")) or not isinstance(value, _PLAIN):
            problem = "this value cannot be read; remove any tag such as !!int, or add quotes"
            raise _RefusedError(problem, node.start_mark)
        return value

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """Keys are names, so they stay as typed, and none may be given twice."""
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _RefusedError("a key must be plain text; put it in quotes", key.start_mark)
            if key.value in seen:
                raise _RefusedError(
                    f"the key '{key.value}' appears twice; keep one", key.start_mark
                )
            seen.add(key.value)
        self.flatten_mapping(node)
        return {key.value: self.construct_object(value, deep=True) for key, value in node.value}


class _Dumper(yaml.SafeDumper):
    yaml_implicit_resolvers = _Loader.yaml_implicit_resolvers

    def ignore_aliases(self, data: Any) -> bool:
        return True


def yaml_text(content: dict[str, Any]) -> str:
    """A mapping as the text from which `read_yaml` reads it again."""
    return yaml.dump(
        content,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping that a YAML file holds."""
    text = read_text(path).translate(_TYPOGRAPHY)
    try:
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        problem = error.problem or "this is not YAML"
        if mark and text[mark.index : mark.index + 1] == "\t":
            problem = "YAML forbids tabs here; use spaces"
        elif not isinstance(error, _RefusedError):
            problem += "; check the indentation, brackets and quotes up to this line"
        raise InputError(f"{path}, line {mark.line + 1 if mark else 1}: {problem}.") from None
    except (yaml.YAMLError, ValueError, OverflowError):
        raise InputError(f"{path} holds control characters. Save it as plain text.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold lines of the form 'key: value', but does not.")
    return content
