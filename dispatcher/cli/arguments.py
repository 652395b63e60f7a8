"""The arguments that several commands share, and reading them."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from dispatcher.errors import InputError

if TYPE_CHECKING:
    from dispatcher.district.index import DistrictIndex

DATA_DIR = Path(".dispatcher")

DistrictFile = Annotated[
    Path, typer.Argument(metavar="DISTRICT", help="District file, JSON or YAML")
]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Standard output by default")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables")]
Method = Annotated[
    Literal["auto", "compact", "flow", "greedy"],
    typer.Option(help="`compact` is the paper's model; `auto` takes it for small windows"),
]
Solver = Annotated[
    Literal["auto", "gurobi", "highs"],
    typer.Option(help="`auto` takes Gurobi where its licence allows, and otherwise HiGHS"),
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="For each plan; the district's by default")
]
Tries = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="For each plan, so that a run repeats exactly; any time limit is then ignored",
    ),
]
GurobiParams = Annotated[
    list[str] | None,
    typer.Option("--gurobi-param", metavar="NAME=VALUE", help="Passed to Gurobi; may be repeated"),
]
RedisUrl = Annotated[
    str | None,
    typer.Option(
        "--redis",
        metavar="URL",
        envvar="DISPATCHER_REDIS_URL",
        help="With none, the embedded server",
    ),
]
PasswordFile = Annotated[
    Path | None,
    typer.Option(
        "--redis-password-file",
        envvar="DISPATCHER_REDIS_PASSWORD_FILE",
        help="File that holds the password; or set DISPATCHER_REDIS_PASSWORD",
    ),
]
DataDir = Annotated[
    Path,
    typer.Option(envvar="DISPATCHER_DATA_DIR", help="Where the embedded server keeps its data"),
]


def index_of(path: Path) -> "DistrictIndex":
    from dispatcher.district.files import load_district
    from dispatcher.district.index import DistrictIndex

    district = load_district(path)
    if district.columns:
        _check_columns(district.columns, path)
    return DistrictIndex(district)


def columns_in(path: Path | None) -> dict[str, dict[str, str]]:
    """The mapping in the file that `--columns` names: a district's `columns`, or a district."""
    if path is None:
        return {}
    from dispatcher.district.files import read_columns

    columns = read_columns(path)
    _check_columns(columns, path)
    return columns


def _check_columns(given: dict[str, dict[str, str]], path: Path) -> None:
    """Refuse a wrong mapping at once, even in a part that this command has no use for."""
    from dispatcher.district.importers import geo_properties, tables
    from dispatcher.reading.mapping import ColumnMapping
    from dispatcher.reading.records import at
    from dispatcher.state.exports.columns import COLUMNS

    known = tables.COLUMNS | {"log": COLUMNS, "geojson": geo_properties.PROPERTIES}
    with at(path):
        for table in given:
            ColumnMapping(table, given, known[table])


def gurobi_params(given: list[str] | None) -> dict[str, str]:
    if any("=" not in pair for pair in given or ()):
        raise InputError("--gurobi-param takes NAME=VALUE, such as Threads=2")
    return dict(pair.split("=", 1) for pair in given or ())


def secret(path: Path | None, variable: str) -> str | None:
    """From a file, or else from the environment."""
    if path is None:
        return os.environ.get(variable) or None
    from dispatcher.reading.records import at
    from dispatcher.reading.text import read_text

    with at(path):
        if not (text := read_text(path).strip("\r\n")):
            raise InputError("the file is empty")
        return text


def write_or_print(output: Path | None, lines: Iterable[str]) -> None:
    from dispatcher.reading.writing import write_text

    text = "".join(f"{line}\n" for line in lines)
    if output:
        write_text(output, text)
    else:
        typer.echo(text, nl=False)
