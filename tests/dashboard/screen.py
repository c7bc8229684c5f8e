"""What a browser would show of one run of a page: the elements that no closed tab, expander or popover hides."""

import json
import re
from dataclasses import dataclass
from typing import Any

import pandas as pd
from streamlit.dataframe_util import convert_arrow_bytes_to_pandas_df

from cnl_dashboard.text import plain_text

SIDEBAR = 1  # where the paths of its elements start
_MARKUP = re.compile(r"(\\.)|:material/\w+:|\*+|`|^#+ |^- ", re.MULTILINE)
_COLOURED = re.compile(r"(?<!\\):[a-z-]+\[((?:\\.|[^\]\\])*)\]")
_WORDS = ("label", "title", "body", "delta", "delta_description", "text")
_SHOW = "window.planner.show("


def as_read(markdown):
    text = _MARKUP.sub(lambda found: found[1] or "", _COLOURED.sub(r"\1", markdown))
    return " ".join(plain_text(text).split())


@dataclass(frozen=True, eq=False)
class Shown:
    kind: str  # as Streamlit's messages name it: button, text_input, alert, tab, expandable, ...
    proto: Any
    path: tuple[int, ...]

    @property
    def label(self):
        return as_read(getattr(self.proto, "label", ""))

    @property
    def disabled(self):
        return getattr(self.proto, "disabled", False)

    @property
    def options(self):
        """As the server wants to hear them."""
        return [getattr(option, "content", option) for option in getattr(self.proto, "options", ())]

    @property
    def words(self):
        if self.kind == "html":
            return []
        words = [getattr(self.proto, name, "") for name in _WORDS]
        if self.kind in ("radio", "button_group"):
            words += [*self.options, *getattr(self.proto, "captions", ())]
        return [as_read(text) for text in words if text and isinstance(text, str)]

    @property
    def all_words(self):
        """With its hints and choices, and the words of a table, a chart or a map."""
        words = [*self.words, *self.options, *(getattr(self.proto, name, "") for name in ("help", "placeholder"))]
        if self.kind == "dataframe":
            columns, frame = json.loads(self.proto.columns or "{}"), self.frame
            words += [columns.get(name, {}).get("label") or name for name in frame]
            words += _strings([[column.get("help") for column in columns.values()], frame.to_numpy().tolist()])
        elif self.kind == "table":
            words += [convert_arrow_bytes_to_pandas_df(self.proto.arrow_data.data).to_csv()]
        elif self.kind == "plotly_chart":
            words += _strings(json.loads(self.proto.spec))
        elif self.kind == "component_instance":
            words += _strings([self.view[part] for part in ("looks", "legend", "shading", "surface", "flows", "marks")])
        return [as_read(text) for text in dict.fromkeys(words) if text and isinstance(text, str)]

    @property
    def frame(self):
        """Of a table: the columns that are shown."""
        frame = convert_arrow_bytes_to_pandas_df(self.proto.arrow_data.data)
        hidden = [name for name, column in json.loads(self.proto.columns or "{}").items() if column.get("hidden")]
        return frame[[name for name in self.proto.column_order or frame if name not in hidden]]

    @property
    def rows(self):
        return [list(map(_cell_text, row)) for row in self.frame.itertuples(index=False)]

    @property
    def view(self):
        """Of a map: what `maps.payload` sent."""
        script = json.loads(self.proto.json_args)["feature_group"]
        return json.JSONDecoder().raw_decode(script.partition(_SHOW)[2])[0]


def _strings(value):
    if isinstance(value, dict | list):
        return [text for part in (value.values() if isinstance(value, dict) else value) for text in _strings(part)]
    return [value] if isinstance(value, str) else []


def _cell_text(cell):
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def drawn_by(messages):
    """All elements and containers, hidden or not, in the order of the page."""
    drawn = {}
    for message in messages:
        part = message.delta.WhichOneof("type")
        if part in ("new_element", "add_block"):
            outer, path = getattr(message.delta, part), tuple(message.metadata.delta_path)
            kind = outer.WhichOneof("type")
            drawn[path] = Shown(kind or "container", getattr(outer, kind) if kind else outer, path)
    return [drawn[path] for path in sorted(drawn)]


def visible(drawn, is_open):
    closed = {one.path for one in drawn if one.kind in ("tab", "expandable", "popover") and not is_open(one)}
    return [one for one in drawn if not any(one.path[:depth] in closed for depth in range(len(one.path)))]
