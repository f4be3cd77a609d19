"""Where the built-in experiments and presets are."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
_IS_WHEEL = (_PACKAGE / "experiments").is_dir()
_ROOT = _PACKAGE if _IS_WHEEL else _PACKAGE.parent

EXPERIMENTS = _ROOT / "experiments"
CONF = _ROOT / "conf"


def yaml_files(*folders: Path) -> dict[str, Path]:
    """The YAML files of some folders by name; of two with one name, the earlier folder's."""
    return {
        path.stem: path
        for folder in reversed(folders)
        for path in sorted(folder.glob("*"), reverse=True)
        if path.suffix.lower() in (".yaml", ".yml")
    }
