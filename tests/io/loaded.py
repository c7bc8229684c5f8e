"""A text as a file of one layer."""

from cnl_engine import Scenario
from cnl_engine.io import ReadOptions, Upload, load_file


def loaded(content, kind="demand", name="file.csv", **options):
    """The layer, and all its notes as one text."""
    upload = Upload(name, content.encode() if isinstance(content, str) else content)
    found = load_file(Scenario(), kind, upload, ReadOptions(**options))
    return found.scenario.layer(kind), " ".join(found.notes)
