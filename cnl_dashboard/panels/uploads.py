"""Uploaded files, and opening them as tables."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, TypeVar

import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from cnl_engine.errors import InputError
from cnl_engine.io import ReadOptions, Upload
from cnl_engine.io.reading.formats.mapinfo import MIF_PARTS, TAB_PARTS
from cnl_engine.io.reading.formats.shapefile import SHAPEFILE_PARTS
from cnl_engine.io.reading.interpreting.layer_columns import LAYER_MEANINGS
from cnl_engine.io.reading.source import MOST_LAYER_ROWS, MOST_PAIR_ROWS, ChoiceNeeded, Table
from cnl_engine.io.reading.tables import open_table, read_table
from cnl_engine.io.samples import TEMPLATES, template

_Value = TypeVar("_Value")
# The endings of the files that make one, by that of the main file.
_COMPANIONS = {
    ".shp": (*SHAPEFILE_PARTS, ".qix", ".sbn", ".sbx", ".qmd"),
    ".gpkg": (".gpkg", ".gpkg-wal", ".gpkg-shm"),
    ".tab": (*TAB_PARTS, ".ind"),
    ".mif": MIF_PARTS,
}
_OF_A_GEODATABASE = re.compile(r"a[0-9a-f]{8}\.(gdb\w+|spx|freelist|horizon|.+\.atx)|gdb|timestamps|.+\.lock")
_GEODATABASE = "File Geodatabase"


@dataclass(frozen=True)
class Dataset:
    """An uploaded file, or the loose parts of one, such as a Shapefile or a MapInfo table."""

    files: tuple[UploadedFile, ...]  # the main one first

    @property
    def name(self) -> str:
        return _GEODATABASE if _is_of_a_geodatabase(self.files[0]) else self.files[0].name

    @property
    def key(self) -> str:
        return " ".join(file.file_id for file in self.files)

    def upload(self) -> Upload:
        if len(self.files) == 1:
            return Upload(self.name, self.files[0].getvalue())
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for name, file in {_name_in_a_zip(file): file for file in self.files}.items():
                archive.writestr(name, file.getvalue())
        return Upload(self.name, content.getvalue())


def uploader(label: str, kind: str, hint: str) -> list[Dataset]:
    """Any file ending is taken, since the content decides the format. Several files, or its "+" would replace one."""
    key = f"upload-{kind}-{st.session_state.get('upload round', 0)}"
    files = st.file_uploader(label, accept_multiple_files=True, key=key, help=hint)
    if kind in TEMPLATES:
        options: dict[str, Any] = {"type": "tertiary", "icon": ":material/download:", "on_click": "ignore"}
        st.download_button("Template", template(kind), f"{kind}.csv", key=f"template-{kind}", **options)
    datasets = defaultdict(list)
    names = {file.name.lower() for file in files}
    for file in files:
        path = PurePath(file.name.lower())
        mains = [main for main, endings in _COMPANIONS.items() if path.suffix in endings]
        main = next((main for main in mains if path.stem + main in names), next(iter(mains), None))
        datasets[_GEODATABASE if _is_of_a_geodatabase(file) else (path.stem, main) if main else file.file_id].append(
            file
        )
    return [Dataset(tuple(sorted(parts, key=_is_companion))) for parts in datasets.values()]


def clear_uploads() -> None:
    st.session_state["upload round"] = st.session_state.get("upload round", 0) + 1
    st.session_state.pop("read", None)


def table_of(kind: str, dataset: Dataset, sheet: str | None = None, encoding: str | None = None) -> Table | InputError:
    most_rows = MOST_LAYER_ROWS if kind in (*LAYER_MEANINGS, "trips") else MOST_PAIR_ROWS
    read = open_table if kind == "demand" else read_table
    slot = f"{kind} {dataset.name} {'plain' if sheet is None else 'sheet'} {'plain' if encoding is None else 'encoded'}"
    return once(slot, (dataset.key, sheet, encoding), lambda: read(dataset.upload(), sheet, encoding, most_rows))


def opened(kind: str, dataset: Dataset, has_crs: bool = True) -> tuple[Table | InputError, ReadOptions]:
    """The file's table, after a choice of sheet if it needs one."""
    with st.container(horizontal=True):
        encoding = st.text_input("Encoding", key=f"encoding {dataset.key}", placeholder="Automatic").strip() or None
        table, sheet, crs = table_of(kind, dataset, None, encoding), None, ""
        choices = table.choices if isinstance(table, ChoiceNeeded) else table.parts if isinstance(table, Table) else ()
        if len(choices) > 1:
            sheet = st.selectbox("Sheet or layer", choices, None, key=f"sheet {dataset.key}")
        if has_crs and kind in (*LAYER_MEANINGS, "trips"):
            crs = st.text_input("Coordinate system", key=f"crs {dataset.key}", placeholder="EPSG:4326")
    return table if sheet is None else table_of(kind, dataset, sheet, encoding), ReadOptions(crs=crs.strip() or None)


def once(slot: str, inputs: tuple[object, ...], compute: Callable[[], _Value]) -> _Value | InputError:
    """A large file is read when it or its options change, and not on every click."""
    kept = st.session_state.setdefault("read", {})
    if slot not in kept or kept[slot][0] != inputs:
        try:
            with st.spinner("Reading the file", show_time=True):
                kept[slot] = inputs, compute()
        except InputError as error:
            kept[slot] = inputs, error.with_traceback(None)
    return kept[slot][1]


def _is_of_a_geodatabase(file: UploadedFile) -> bool:
    return bool(_OF_A_GEODATABASE.fullmatch(file.name.lower()))


def _name_in_a_zip(file: UploadedFile) -> str:
    return f"upload.gdb/{file.name}" if _is_of_a_geodatabase(file) else f"upload{PurePath(file.name).suffix.lower()}"


def _is_companion(file: UploadedFile) -> bool:
    return PurePath(file.name).suffix.lower() not in _COMPANIONS
