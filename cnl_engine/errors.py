"""The errors that the engine raises on purpose."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and is fit to show to a user."""


class SolverError(RuntimeError):
    """A solver failed or could not be started. No plan is claimed."""
