"""Which columns could be a place's own id, and not that of a zone or another group that it belongs to."""

import re
from collections.abc import Collection

from cnl_engine.io.reading.headers import folded, usual_columns
from cnl_engine.io.reading.interpreting import evidence
from cnl_engine.io.reading.matching import are_ids
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.units import header_words

_OF_AN_AREA = re.compile(r"(zone|tract|geo)id\d*|gitterid\w*|grdid")
_OF_A_ZONE = re.compile(r"(zone|tract)id")
_WITHIN_AN_AREA = re.compile(r"(point|customer|household|address|building|block|cell)id")
_OF_A_STORE = re.compile(r"(site|store|facility|candidate|competitor)id")
_OF_A_GROUP = re.compile(
    r"zone|tract|geo|area|region|district|county|state|city|country|market|cluster|group|brand|chain|owner|operator"
    r"|parent|level|route|agency|type|class|category|format|grid|grd|gitter|cell|block|post|zip|manager"
)
_MOST_JUDGED = 100


def id_columns(table: Table, kind: str, taken: Collection[str | None]) -> list[str]:
    """The likeliest first. A zone's id is a row's own only among areas, and a store's only among stores."""
    named = [name for name in usual_columns(table, "id") if name not in taken]
    if kind in ("demand", "areas"):
        has_finer = any(_WITHIN_AN_AREA.fullmatch(folded(name)) for name in table.cells.columns[:_MOST_JUDGED])
        zones = [name for name in named if _OF_A_ZONE.fullmatch(folded(name))]
        groups = [name for name in zones if has_finer or _is_shared(table, name)]
        groups += [name for name in named if _OF_A_STORE.fullmatch(folded(name))]
        is_other_group = _OF_A_STORE.fullmatch
    else:
        groups, is_other_group = [name for name in named if _OF_AN_AREA.fullmatch(folded(name))], _OF_A_GROUP.search
    own = [name for name in named if name not in groups]
    if not groups or own:
        return own + groups
    own = [name for name in _other_ids(table, named, taken) if not is_other_group(folded(name))]
    distinct = [name for name in own + groups if _tells_apart(table, name)]
    # A few repeats are slips, and worth a question.
    return distinct or [
        name for name in groups if kind == "demand" and 2 * table.cells[name].nunique() > len(table.cells)
    ]


def _other_ids(table: Table, named: list[str], taken: Collection[str | None]) -> list[str]:
    """Such as branch_id or Filial-Nr."""
    return [
        name
        for name in table.cells.columns[:_MOST_JUDGED]
        if name not in named
        and name not in taken
        and (
            header_words(name)[-1:] in (["id"], ["nr"], ["no"], ["number"], ["code"], ["ref"])
            or (folded(name).endswith("id") and evidence.doubt_of_name(table, name, "id") == evidence.CODE)
        )
        and not re.search("phone|house|haus|post|zip", folded(name).replace("household", ""))
    ]


def _tells_apart(table: Table, column: str) -> bool:
    return are_ids(cell_texts(table.cells[column]))


def _is_shared(table: Table, column: str) -> bool:
    return not table.cells[column].astype(str).is_unique
