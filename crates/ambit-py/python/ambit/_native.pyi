from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypeAlias, TypedDict, final, type_check_only

from typing_extensions import Self, Unpack

__all__ = [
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
__version__: str

_Path: TypeAlias = str | PathLike[str]
_Lang: TypeAlias = Literal["jinja", "bit", "mustache", "biy"]
_Format: TypeAlias = Literal["json", "yaml", "toml", "xml", "csv", "tsv"]
_Function: TypeAlias = Callable[..., Any]

@type_check_only
class _Options(TypedDict, total=False):
    entry: str | None
    syntax: str | None
    include: Sequence[_Path]
    dialect: Literal["jinja2", "ansible", "transformers", "copier", "cookiecutter"]
    functions: Sequence[_Path]
    vars: Mapping[str, Any] | Sequence[_Path | Mapping[str, Any]]
    fallback: Callable[[str, str, list[Any], dict[str, Any]], Any]
    fixed: Mapping[str, Any]
    escape: bool | Literal["json", "yaml"] | None
    trim_blocks: bool
    lstrip_blocks: bool
    delimiters: str | None
    keep_unknown: bool
    keep_edits: bool
    foreign: bool
    edits: Literal["data", "text"]
    private: bool
    encoding: str | None
    filters: Mapping[str, _Function | tuple[_Function, _Function]]
    tests: Mapping[str, _Function]
    globals: Mapping[str, Any]
    schema: _Path | Mapping[str, Any]
    views: Sequence[_Path]
    limits: Mapping[str, int]

@final
class Template:
    def __new__(cls, source: str, lang: _Lang = "jinja", **options: Unpack[_Options]) -> Self: ...
    def print(self, data: object, onto: str | None = None, *, base: object = None) -> str: ...
    def parse(self, text: str, onto: object = None) -> Any: ...
    def parse_files(self, paths: Sequence[_Path]) -> dict[str, Any]: ...
    def read_data(self, content: str, format: _Format | None = None) -> Any: ...
    def write_data(self, data: object, onto: str | None = None, format: _Format | None = None) -> str: ...
    def diff(self, text: str, data: object) -> dict[str, Any]: ...
    def invert(self, text: str, limit: int = 100) -> dict[str, Any]: ...
    def check(self) -> dict[str, str]: ...

def adopt(folder: _Path, *, check: bool = False, **options: Unpack[_Options]) -> dict[str, Any]: ...
def diff(folder: _Path, **options: Unpack[_Options]) -> dict[str, Any]: ...
def explain(folder: _Path, text: _Path, line: int, **options: Unpack[_Options]) -> dict[str, Any]: ...
def keep(
    folder: _Path,
    text: _Path,
    line: int | None = None,
    *,
    check: bool = False,
    prefer: Literal["data", "text"] | None = None,
    **options: Unpack[_Options],
) -> dict[str, Any]: ...
def load(path: _Path, lang: _Lang | None = None, **options: Unpack[_Options]) -> Template: ...
def promote(
    folder: _Path,
    text: _Path | None = None,
    line: int | None = None,
    *,
    all: bool = False,
    literal: bool = False,
    name: str | None = None,
    check: bool = False,
    prefer: Literal["data", "text"] | None = None,
    **options: Unpack[_Options],
) -> dict[str, Any]: ...
def recover_answers(template: _Path, project: _Path, **options: Unpack[_Options]) -> dict[str, Any]: ...
def sync(
    folder: _Path,
    *,
    check: bool = False,
    prefer: Literal["data", "text"] | None = None,
    prune: bool = False,
    markers: bool = False,
    strict: bool = False,
    **options: Unpack[_Options],
) -> dict[str, Any]: ...
def take(
    folder: _Path,
    text: _Path,
    line: int | None = None,
    *,
    check: bool = False,
    prefer: Literal["data", "text"] | None = None,
    **options: Unpack[_Options],
) -> dict[str, Any]: ...
