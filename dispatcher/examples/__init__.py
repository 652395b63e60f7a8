"""The districts and storms that ship with the package."""

from pathlib import Path

FOLDER = Path(__file__).parent
STORMS = {"paper": "ieee37", "fleet": "ieee37-fleet", "switching": "ieee123"}


def files(storm: str) -> tuple[Path, Path]:
    """A bundled storm's district file and event log."""
    return FOLDER / f"{STORMS[storm]}.json", FOLDER / f"{STORMS[storm]}-storm.jsonl"
