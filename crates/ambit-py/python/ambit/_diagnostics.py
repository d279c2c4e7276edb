"""Errors and warnings. The native module fills in their attributes."""


class _Diagnostic(Exception):
    message: str = ""
    """The first line of the report. `str()` gives all of it."""
    file: str | None = None
    line: int | None = None
    """Counted from 1."""
    column: int | None = None
    """In characters, counted from 1."""
    path: str | None = None
    """The value that it concerns, such as `hosts[2].port`."""


class Error(_Diagnostic):
    """Any failure. As itself: a file that cannot be used, a wrong option, or a limit that was reached."""

    __module__ = "ambit"


class SpecError(Error):
    """The template, grammar or view is wrong."""

    __module__ = "ambit"


class MismatchError(Error):
    """The text or the data does not fit the template, or two edits conflict."""

    __module__ = "ambit"


class AmbitWarning(_Diagnostic, UserWarning):
    """The operation succeeded, but its result deserves a look."""

    __module__ = "ambit"
