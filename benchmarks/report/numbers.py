"""HTML in which anything not built here is escaped, and numbers as they are shown."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from html import escape


class Html(str):
    """Text that is already markup."""


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """An element. An attribute's trailing underscore is dropped, as in `class_`."""
    opening = name + "".join(f' {key.rstrip("_")}="{escape(v)}"' for key, v in attributes.items() if v)
    return Html(f"<{opening}>" if name in ("img", "meta") else f"<{opening}>{join(children)}</{name}>")


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def table(caption: str, header: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> Html:
    """The first `names` columns hold words and the rest numbers."""

    def line(kind: str, cells: Sequence[str]) -> Html:
        return tag(
            "tr", *(tag(kind, cell, class_="name" if n < names else "") for n, cell in enumerate(cells))
        )

    body = tag("tbody", *(line("td", row) for row in rows))
    return tag(
        "div", tag("table", tag("caption", caption), tag("thead", line("th", header)), body), class_="wide"
    )


def figure(image: bytes, caption: str, kind: str = "svg+xml") -> Html:
    source = f"data:image/{kind};base64," + base64.b64encode(image).decode()
    return tag("figure", tag("img", src=source, alt=caption), tag("figcaption", caption))


def number(value: float | None, spec: str = ",.1f") -> str:
    if value is None or value != value:
        return "\N{EN DASH}"
    return format(value, spec).replace("-", "\N{MINUS SIGN}")


def interval(low: float | None, high: float | None, spec: str = ",.1f") -> str:
    return number(None) if low is None or low != low else f"[{number(low, spec)}, {number(high, spec)}]"


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else number(p, ".3f")
