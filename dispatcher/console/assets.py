"""The page's files, and putting them together for the console or for a report."""

import base64
import hashlib
import json
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from string import Template

_STYLES = ("theme.css", "board.css", "lists.css", "map.css", "timeline.css")
_BASE = ("dom.js", "format.js", "theme.js")
_MAP = ("viewport.js", "network.js", "markers.js", "labels.js", "marks.js", "map.js")
_LISTS = ("rows.js", "alerts.js", "faults.js", "fleet.js", "sheet.js", "logs.js", "figures.js")
_DRAWING = (*_BASE, *_MAP, *_LISTS, "timeline.js", "drawer.js", "search.js", "card.js", "board.js")
_SENDING = ("api.js", "steady.js", "sender.js", "events.js", "about.js", "preview.js", "form.js")
_DESK = ("approvals.js", "crew-links.js", "paper.js", "live.js")
LIVE = (*_STYLES, "dialogs.css", "paper.css", *_DRAWING, *_SENDING, *_DESK)
_CREW = ("theme.css", "crew.css", *_BASE, "steady.js", "crew-order.js", "crew.js")
SERVED = {*LIVE, *_CREW}
_REPORT = (*_STYLES, "report.css", *_DRAWING, "report.js")

_CLOSED = "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:"
LIVE_POLICY = (
    f"{_CLOSED}; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'"
)


@cache
def asset(name: str) -> str:
    return files(__package__).joinpath("page", name).read_text("utf-8")


def live_page() -> str:
    return _page(_links(LIVE), asset("live-bar.html"), asset("dialogs.html"))


def crew_page() -> str:
    return Template(asset("crew.html")).substitute(head=_links(_CREW))


def _links(names: Iterable[str]) -> str:
    """Addresses are relative, so that a proxy may serve the pages under a path."""
    return "\n".join(
        f'<link rel="stylesheet" href="page/{name}">'
        if name.endswith(".css")
        else f'<script defer src="page/{name}"></script>'
        for name in names
    )


def report_page(data: object) -> str:
    style, script = (
        "\n".join(asset(name) for name in _REPORT if name.endswith(kind))
        for kind in (".css", ".js")
    )
    policy = f"{_CLOSED}; script-src {_digest(script)}; style-src {_digest(style)}"
    # With no `<` left in it, no name can end the element or open a comment.
    inert = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return _page(
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n<style>{style}</style>',
        asset("report-bar.html"),
        f'{asset("report-log.html")}<script type="application/json" id="replay">{inert}</script>\n'
        f"<script>{script}</script>",
    )


def _page(head: str, bar: str, tail: str) -> str:
    return Template(asset("board.html")).substitute(head=head, bar=bar, tail=tail)


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
