"""The commands that make a district file: `import` and `init`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from dispatcher.cli import arguments as args
from dispatcher.errors import InputError


def _over(help_text: str) -> Any:
    return typer.Option(help=help_text, metavar="FILE", rich_help_panel="Lay over the network")


def _settle(help_text: str, metavar: str | None = None, *flags: str) -> Any:
    panel = "Settle what the files leave open"
    return typer.Option(*flags, help=help_text, metavar=metavar, rich_help_panel=panel)


def _switch(help_text: str, metavar: str | None = None, *flags: str) -> Any:
    return typer.Option(*flags, help=help_text, metavar=metavar, rich_help_panel="Switching")


def import_(
    source: Annotated[
        Path,
        typer.Argument(
            help="OpenDSS master file, pandapower JSON, MATPOWER case, CIM, GeoJSON, "
            "district file, workbook, or folder of CSV files"
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="District file to write, .json or .yaml")
    ],
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file")] = False,
    name: Annotated[str | None, typer.Option(help="The district's name in Redis keys")] = None,
    fleet: Annotated[Path | None, _over("Table of MERs: id, start, speed_kmh, limits")] = None,
    stations: Annotated[Path | None, _over("Table of places to park: id, bus, lat, lon")] = None,
    priorities: Annotated[Path | None, _over("Table of bus and weight")] = None,
    roads: Annotated[Path | None, _over("OSMnx GraphML, OSRM table, matrix or list")] = None,
    switching: Annotated[
        bool | None,
        _switch("Light whole blocks, and order switches", None, "--switching/--no-switching"),
    ] = None,
    switches: Annotated[
        Path | None, _switch("Table of line, locked, operate_min, max_kw", "FILE")
    ] = None,
    operate_min: Annotated[
        float | None, _switch("For a switch that gives none; 30 unless given, 0 is remote", "MIN")
    ] = None,
    unlock_fuses: Annotated[
        bool, _switch("Let fuses be ordered like other switches", None, "--unlock-fuses")
    ] = False,
    timezone: Annotated[str | None, _settle("Such as America/Denver", "ZONE")] = None,
    length_unit: Annotated[
        str | None, _settle("For lengths with no unit; in OpenDSS, kft unless given", "UNIT")
    ] = None,
    load_unit: Annotated[
        str | None, _settle("For CIM and GeoJSON loads with no unit", "W|kW|MW")
    ] = None,
    crs: Annotated[
        str | None, _settle("Of x and y, such as EPSG:2232, or a .prj file", "CRS", "--crs")
    ] = None,
    snap_m: Annotated[
        float | None, _settle("GeoJSON lines this near are joined; 1 unless given", "METRES")
    ] = None,
    encoding: Annotated[str | None, _settle("For files that are not Unicode", "CODEPAGE")] = None,
    decimal_mark: Annotated[str | None, _settle("For the likes of 1,234", "point|comma")] = None,
    date_order: Annotated[str | None, _settle("For the likes of 03/04/2026", "dmy|mdy")] = None,
    repeated_hour: Annotated[
        str | None, _settle("For a local time that occurs twice", "first|second")
    ] = None,
    case_sensitive_ids: Annotated[
        bool, _settle("Allow ids that differ only in case", None, "--case-sensitive-ids")
    ] = False,
    columns: Annotated[
        Path | None, _settle("JSON or YAML that says what your own headings mean", "FILE")
    ] = None,
) -> None:
    """Make a district file from a network model or from tables."""
    from dispatcher.district.files import save_district
    from dispatcher.district.importers.assemble import import_district
    from dispatcher.district.importers.raw import ImportOptions
    from dispatcher.district.importers.summary import summarise

    if output.is_dir():
        raise InputError(f"{output} is a folder; give the district file's name")
    if output.is_file() and not force:
        raise InputError(f"{output} exists; --force replaces it")
    options = ImportOptions(
        fleet=fleet,
        stations=stations,
        priorities=priorities,
        roads=roads,
        name=name,
        timezone=timezone,
        length_unit=length_unit,
        encoding=encoding,
        decimal_mark=decimal_mark,
        date_order=date_order,
        repeated_hour=repeated_hour,
        case_sensitive_ids=case_sensitive_ids,
        switching=switching,
        switches=switches,
        operate_min=operate_min,
        unlock_fuses=unlock_fuses,
        crs=crs,
        snap_m=snap_m,
        load_unit=load_unit,
        columns=args.columns_in(columns),
    )
    imported = import_district(source, options)
    summary = summarise(imported.district, imported.notices)
    save_district(imported.district, output)
    typer.echo(f"Wrote district {imported.district.name} to {output}\n{summary}")


def init(
    target: Annotated[
        Path, typer.Argument(help="Folder for CSV files, or a workbook's name ending in .xlsx")
    ] = Path("district"),
    force: Annotated[bool, typer.Option("--force", help="Replace existing files")] = False,
) -> None:
    """Write a small working set of tables, with switching on, to edit and then import."""
    from dispatcher.district.importers.starter import write_starter

    files = write_starter(target, force)
    typer.echo(
        f"Wrote {', '.join(map(str, files))}\n\nEdit the tables, then:\n"
        f"  dispatcher import {shlex.quote(str(target))} -o district.json\n"
        f"  dispatcher plan district.json {shlex.quote(str(files[-1]))}"
    )
