"""The errors that users see. Each message names the place and the cause."""

Location = tuple[str | int, ...]
"""The keys and list indices that lead to a value in a file."""


class TokayError(Exception):
    """Something failed in a way that its message explains without a traceback."""

    exit_status = 1


class InputError(TokayError):
    """A file or an option cannot be used."""

    exit_status = 2


class PlanError(InputError):
    """A valid mission asks for something that cannot be planned."""

    def __init__(self, reason: str, location: Location = ()) -> None:
        super().__init__(reason)
        self.location = location


class DeviceError(TokayError):
    """A servo or its port does not behave."""
