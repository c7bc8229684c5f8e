"""The errors that the engine raises on purpose."""

import re

OPTION_HINT = re.compile(r"\(options?: ([a-z_, ]+)\)")  # how a message names the options that would mend it


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and is fit to show to a user."""


class SolverError(RuntimeError):
    """A solver failed or could not be started. No plan is claimed."""


def without_options(note: str) -> str:
    """For a note on a file that is loaded already."""
    return OPTION_HINT.sub("", note).replace(" .", ".")
