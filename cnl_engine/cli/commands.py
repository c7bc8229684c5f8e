"""Every command that needs the engine, by name."""

from cnl_engine.analysis import ANALYSES
from cnl_engine.cli import appraising, calibrating, explaining, planning, roads, solving, white_space
from cnl_engine.cli.asking import command_for

_BY_HAND = {
    "solve": solving.solve,
    "explain": explaining.explain,
    "report": explaining.report,
    "white-space": white_space.white_space,
    "appraise": appraising.appraise,
    "curve": planning.curve,
    "sweep": planning.sweep,
    "calibrate": calibrating.calibrate,
    "travel": roads.travel,
    "areas": roads.areas,
    "places": roads.places,
}
_WITHIN_THOSE = ("sites", "why-not", "rule-costs", "target", "sales", "calibration")
# Every other analysis gets the plain command.
COMMANDS = _BY_HAND | {one.name: command_for(one) for one in ANALYSES if one.name not in (*_BY_HAND, *_WITHIN_THOSE)}
