"""What the page is made of. These hold plain text, which the template escapes."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class RichCell:
    """A table's cell that is more than text."""

    text: str
    bold: bool = False
    paper: str = ""  # the published figure, shown under ours


@dataclass(frozen=True)
class PageTable:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | RichCell]]
    names: int = 1  # so many columns hold words, and the rest numbers


@dataclass(frozen=True)
class Picture:
    image: bytes
    kind: str = "svg+xml"

    @property
    def url(self) -> str:
        return f"data:image/{self.kind};base64," + base64.b64encode(self.image).decode()
