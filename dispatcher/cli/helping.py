"""Help that shows each summary whole, and the fields of each type of event."""

import inspect
import re
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

HELP_FLAGS = {"help_option_names": ["-h", "--help"]}
_VALUES = {"time": "TIME", "number": "NUMBER", "name": "TEXT", "other": "true|false"}
_FIELDS = {
    "time": "When it happened; now by default, and 17:30 is the last 17:30",
    "note": "Any text, kept in the stream",
    "line": "A line's id, or its two ends as A-B",
    "road": "A road's id, or its two ends as A-B",
    "bus": "A bus's id",
    "mer": "A MER's id",
    "station": "A station's id",
    "eta": "When it is expected; 17:30 is the next 17:30",
    "eta_min": "Or in how many minutes",
    "until": "When it ends; 17:30 is the next 17:30",
    "until_min": "Or in how many minutes",
    "active": "false ends it",
    "to": "The station that it is driving to",
    "lat": "Of a GPS fix, in degrees",
    "lon": "Of a GPS fix, in degrees",
    "departed": "When it set out",
    "energy_kwh": "The energy in store",
    "factor": "Multiplies the time that the road takes",
    "start": "The station at which a new MER joins",
    "seq": "The command's number",
    "step": "The step's number",
}
_REFUSED = {"ack": "proposal", "decline": "alert"}  # the two types share their fields


def _summary(text: str | None) -> str:
    return " ".join(inspect.cleandoc(text or "").split("\n\n")[0].split())


class WholeSummaries(TyperGroup):
    """Wraps a command's summary, where it would be cut at a full stop or at the margin."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, _summary(c.help)) for name, c in self.commands.items()])


class PlainUsage(TyperCommand):
    """Shows `DISTRICT [EVENTS]`, since braces would suggest a choice."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        pieces = super().collect_usage_pieces(ctx)
        bare = (p if "|" in p else re.sub("[{}]", "", p).upper() for p in pieces)
        return [piece.replace("......", "...") for piece in bare]


class SendHelp(PlainUsage):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if set(args) & set(ctx.help_option_names):
            from dispatcher.state.events import MODELS

            flags = [p for p in self.params if not getattr(p, "is_flag", True)]
            valued = {name for flag in flags for name in flag.opts}
            words = [
                w for before, w in zip(["", *args], args, strict=False) if before not in valued
            ]
            if kind := next((word.lower() for word in words if word.lower() in MODELS), None):
                typer.echo(_help_of(kind, ctx.make_formatter()))
                raise typer.Exit
        return super().parse_args(ctx, args)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from dispatcher.state.events import MODELS

        with formatter.section("Event types"):
            formatter.write_dl(
                [
                    (kind, _summary(model.__doc__))
                    for kind, model in MODELS.items()
                    if kind != "snapshot"
                ]
            )
        formatter.write_paragraph()
        formatter.write_text("`dispatcher send TYPE --help` lists a type's fields.")


def _help_of(kind: str, formatter: Any) -> str:
    from dispatcher.reading.shapes import shape_of
    from dispatcher.state.events import MODELS, BaseEvent

    model, shape = MODELS[kind], shape_of(MODELS[kind])
    formatter.write_usage(f"dispatcher send DISTRICT {kind}", "[--FIELD VALUE]...")
    formatter.write_paragraph()
    with formatter.indentation():
        formatter.write_text(_summary(model.__doc__))
    rows = []
    for name in sorted(model.model_fields, key=BaseEvent.model_fields.__contains__):
        field = model.model_fields[name]
        value = "|".join(shape.choices.get(name, ())) or _VALUES[shape.kinds[name]]
        needed = "  [required]" * (field.is_required() and name != "time")
        if name not in ("type", _REFUSED.get(kind)):
            meaning = field.description or _FIELDS.get(name, "")
            rows.append((f"--{name.replace('_', '-')} {value}", f"{meaning}{needed}".strip()))
    with formatter.section("Fields"):
        formatter.write_dl(rows)
    return str(formatter.getvalue()).rstrip()
