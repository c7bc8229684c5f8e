"""The few SVG elements that the report's pictures need. They print sharply and need no script."""

from collections.abc import Iterable

from markupsafe import Markup, escape

INK, FAINT, BLUE, ORANGE, GREEN, RED = "#262b33", "#aab0b8", "#0072b2", "#e69f00", "#009e73", "#d55e00"


def element(tag: str, *children: Markup | str, **attributes: object) -> Markup:
    """Text among the children is escaped. An attribute's underscores become hyphens."""
    values = {name.replace("_", "-"): f"{x:.1f}" if isinstance(x, float) else x for name, x in attributes.items()}
    opening = "".join(f' {name}="{escape(value)}"' for name, value in values.items())
    return Markup(f"<{tag}{opening}>{Markup().join(children)}</{tag}>")


def text(content: str, x: float, y: float, anchor: str = "start", size: int = 11, **attributes: object) -> Markup:
    return element(
        "text", content, x=float(x), y=float(y), text_anchor=anchor, font_size=size, **{"fill": INK} | attributes
    )


def picture(title: str, width: int, height: int, parts: Iterable[Markup], kind: str) -> Markup:
    return element("svg", *parts, viewBox=f"0 0 {width} {height}", role="img", aria_label=title, **{"class": kind})
