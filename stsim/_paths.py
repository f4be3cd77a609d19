"""Where the built-in `conf/` and `experiments/` folders are."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent  # a wheel, or a checkout

CONF = _ROOT / "conf"
EXPERIMENTS = _ROOT / "experiments"


def yaml_files(*folders: Path) -> dict[str, Path]:
    """The YAML files of some folders by name; of two with one name, the earlier folder's."""
    return {
        path.stem: path
        for folder in reversed(folders)
        for path in sorted(folder.glob("*"), reverse=True)
        if path.suffix.lower() in (".yaml", ".yml")
    }
