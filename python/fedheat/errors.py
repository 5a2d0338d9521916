"""What fedheat raises and warns with."""

from collections.abc import Sequence


class FedheatError(Exception):
    """Any of fedheat's errors, with the sites and columns at fault."""

    def __init__(self, message: str, sites: Sequence[str] = (), columns: Sequence[str] = ()):
        super().__init__(message)
        self.sites = list(sites)
        self.columns = list(columns)


class DataError(FedheatError, ValueError):
    """A table cannot be used."""


class SettingsError(FedheatError, ValueError):
    """An option is out of range, or two conflict."""


class TooLargeError(FedheatError, MemoryError):
    """The problem is past a limit, or would not fit in memory."""


class RunError(FedheatError, RuntimeError):
    """The run failed, for want of bytes or of answers."""


class OutputError(FedheatError):
    """The results could not be saved. The folder is as it was."""


class FedheatWarning(UserWarning):
    """Something to look at before believing a fit. `concern` names its kind."""

    def __init__(
        self,
        message: str,
        concern: str = "Input",
        sites: Sequence[str] = (),
        columns: Sequence[str] = (),
    ):
        super().__init__(message)
        self.concern = concern
        self.sites = list(sites)
        self.columns = list(columns)
