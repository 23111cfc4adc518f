"""The scenarios that come with vnbed. Completion imports this, so it needs nothing heavy."""

from pathlib import Path

BUILT_IN = Path(__file__).parent.parent / "scenarios"
DEFAULT = "tour"


def built_in_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))
