"""Ambit keeps text and data in step: one template prints data, and reads edited text back."""

from ambit._diagnostics import AmbitWarning, Error, MismatchError, SpecError
from ambit._native import (
    Template,
    __version__,
    adopt,
    diff,
    explain,
    keep,
    load,
    promote,
    recover_answers,
    sync,
    take,
)

__all__ = [
    "AmbitWarning",
    "Error",
    "MismatchError",
    "SpecError",
    "Template",
    "__version__",
    "adopt",
    "diff",
    "explain",
    "keep",
    "load",
    "promote",
    "recover_answers",
    "sync",
    "take",
]
