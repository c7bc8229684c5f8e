"""A format's name is in the fingerprint, since plans hold it. But a new name changes no proof."""

from contextlib import suppress
from dataclasses import replace

from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Outcome
from cnl_engine.errors import InputError


def follow_renamed_formats(workspace: Workspace) -> None:
    """Keep the last solve under today's names, if those are all that differs. That also covers undo."""
    task, scenario = workspace.task("solve"), workspace.scenario
    if not scenario.formats.listed or (outcome := task.value) is None:
        return
    then, names = outcome.scenario, scenario.formats.names
    if then.formats.names == names or len(then.formats.names) != len(names):
        return

    def follow() -> None:
        with suppress(InputError):
            formats = (replace(one, name=name) for one, name in zip(then.formats.listed, names, strict=True))
            renamed = then.with_formats(formats, dict(zip(then.formats.names, names, strict=True)))
            if renamed.fingerprint == scenario.fingerprint:
                task.keep(now := Outcome.of(scenario, outcome.result))
                workspace.project.note_solved(scenario, now.ids)

    workspace.memo("renamed formats", (outcome, scenario), follow)
