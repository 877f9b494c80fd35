"""HTML in which every string is text unless it was built here."""

import base64
import html
from collections.abc import Iterable

from mtdc_hil.records.report.pens import Pen


class Markup(str):
    """Finished HTML."""


def tag(name: str, *children: str, **attributes: str) -> Markup:
    """An element. A trailing underscore lets an attribute be called `class_`."""
    opening = name + "".join(f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items())
    content = "".join(child if isinstance(child, Markup) else html.escape(child) for child in children)
    return Markup(f"<{opening}>" if name == "img" else f"<{opening}>{content}</{name}>")


def image(svg: bytes, description: str) -> Markup:
    return tag("img", src="data:image/svg+xml;base64," + base64.b64encode(svg).decode(), alt=description)


def table(kind: str, headings: Iterable[str], rows: Iterable[Iterable[str]]) -> Markup:
    head = tag("thead", tag("tr", *(tag("th", heading) for heading in headings)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body, class_=kind), class_="scrolls")


def key(text: str, colour: str, stroke: str = "solid", width: int = 2) -> Markup:
    return tag("span", tag("i", style=f"border-top: {width}px {stroke} {colour}"), text, class_="key")


def label(pen: Pen) -> Markup:
    return key(Markup(tag("small", pen.tag) + html.escape(pen.owner)), pen.colour, pen.stroke, 3)
