"""Files in and out: layers and tables, saved scenarios, samples and exports."""

from cnl_engine.io.export import EXPORT_FORMATS, export_plan, write_plan
from cnl_engine.io.reading.differences import Differences
from cnl_engine.io.reading.interpreting.choices import Answer, Choice, Interpretation, Question
from cnl_engine.io.reading.joining import JoinReport
from cnl_engine.io.reading.loading import Loaded, ReadingWarning, load_file, read_layer, read_scenario
from cnl_engine.io.reading.more_demand import load_customers
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import Upload
from cnl_engine.io.samples import SAMPLES, load_sample
from cnl_engine.io.saved import open_scenario, save_scenario
from cnl_engine.released import keep_released_names
from cnl_engine.report.assembly import Findings
from cnl_engine.report.plot_page import appraisal_page

__all__ = [
    "EXPORT_FORMATS",
    "SAMPLES",
    "Answer",
    "Choice",
    "Differences",
    "Findings",
    "Interpretation",
    "JoinReport",
    "Loaded",
    "Question",
    "ReadOptions",
    "ReadingWarning",
    "Upload",
    "appraisal_page",
    "export_plan",
    "load_customers",
    "load_file",
    "load_sample",
    "open_scenario",
    "read_layer",
    "read_scenario",
    "save_scenario",
    "write_plan",
]

keep_released_names(__name__)
