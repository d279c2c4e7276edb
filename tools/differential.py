#!/usr/bin/env python3
"""Compares Ambit with ansible-core on seeded calls of every filter and test that both have.

usage: differential.py AMBIT [--seed N] [--calls N] [--only NAME]

The calls are made from the originals' own signatures, so a new built-in is tried with no change here.

- What Ansible prints, Ambit must print too.
- A call that does not fit the original's signature must be refused.
"""

from __future__ import annotations

import argparse
import contextlib
import inspect
import io
import json
import random
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ansible.errors import AnsibleError
from ansible.plugins import loader as plugins
from ansible.template import Templar, trust_as_template
from jinja2.filters import FILTERS
from jinja2.tests import TESTS

T = TypeVar("T")


def each(names: str, value: T) -> dict[str, T]:
    return dict.fromkeys(names.split(), value)


PEOPLE = [
    {"name": "bo", "age": 30, "tags": ["x", "y"], "home": {"city": "Oslo"}},
    {"name": "Al", "age": 4, "tags": [], "home": {"city": "oslo"}},
    {"name": "Cy", "age": 30, "tags": ["z"], "home": {"city": "Rome"}},
]
TEXTS: list[Any] = [
    "", "abc", "Hello big World", " two\nlines\n\n", "a.b-c_d", "é<ü>&'\"?", "a,b,,c", "%s and %s",
    "%(a)s", "12", "1.5", "0x1f", "No", "yes", "1.2.3", "10.1.2.3", "/etc/app/x.tar.gz", "[::1]",
    "aXb{2}", "upper", "odd", "YQBiAGMA", "YWJj\nZGVm", "10 MB", "1.5K", "2Mb", '{"a": [1, null]}',
    "http://u:p@example.org:81/a?b=c#d",
]  # fmt: skip
NUMBERS: list[Any] = [0, 1, 2, 7, -3, 1500000, 2.5, -0.125]
LISTS: list[Any] = [
    [],
    [3, 1, 2, 1],
    ["b", "A", "a", "C"],
    [[1, [2, None]], "x"],
    PEOPLE,
    [{"key": "k", "value": 1}],
]
RECORDS: list[Any] = [
    {},
    {"b": 1, "a": 2, "C": 0},
    {"a": {"x": [1, 2]}, "é": "no"},
    {"a": {"x": [2, 3], "y": None}},
]
FLAGS: list[Any] = [True, False]
ANYTHING: list[Any] = [*TEXTS, *NUMBERS, *LISTS, *RECORDS, *FLAGS, None]
PATTERNS: list[Any] = [
    "b", "^(.)", "(.)$", r"(\d+)\.(\d+)\.(\d+)\.(\d+)", r"(?P<n>[a-c])(x)?", r"\s+", r"\W", r"\bb",
    r"s\Z", "L.*", "[][]", "[^]a]", "[[:alpha:]]", "[a&&b]", "[.~~-]", r"[\w.-]+", r"[\b<]", r"\<",
    "b{2", "b{,2}", "{2}", "x*", "|b", ".*?", r"(l)\1", "(?P<n>l)(?P=n)", r"\141", r"\x61", "(?i)B",
    "(?i:h)e", "(?s)o.l", "(?m)^l", "(?#c)a", r"(?a)\w+", r"(?a)\b.", "(?x) a [ .] b # c", "(?<=a).",
    "(a)?(?(1)b|c)", "(?>a+)b", "a++", "$", "^",
]  # fmt: skip
ATTRIBUTES: list[Any] = ["name", "age", "home.city"]
WIDTHS: list[Any] = [0, 2, 3, 8, 20]

# The values to try for a parameter: by `name.parameter`, or else by `parameter`. `*` is any further argument.
VALUES: dict[str, list[Any]] = {
    **each("pattern regex", PATTERNS),
    **each("width length leeway count levels num", WIDTHS),
    **each("precision start step maxsplit trim_url_limit mandatory_count", [0, 1, 2]),
    **each("prefix_count postfix_count repeat", [0, 1, 2]),
    **each("old new d end chars sep wrapstring target rel", ["a", ",", "b ", "\n"]),
    **each("decoration beginning prefix postfix newline msg", ["; ", "", "\n"]),
    **each("key_name value_name", ["name", "age"]),
    **each("b seq zip.* zip_longest.*", LISTS),
    **each("map.* select.* reject.*", ["upper", "odd", "string", "eq", "a", 1]),
    **each("selectattr.* rejectattr.*", ["age", "tags", "gt", "even", 5]),
    **each("container combine.*", RECORDS),
    **each("strict recursive sort_keys ensure_ascii ignorecase multiline", FLAGS),
    **each("case_sensitive default_flow_style explicit_start explicit_end", FLAGS),
    **each("linecount slices", [1, 2, 3]),
    "attribute": ATTRIBUTES,
    "base": [2, 10, 16],
    "by": ["key", "value"],
    "default_unit": ["K", "MB", "megabit"],
    "encoding": ["utf-8", "utf-16-le", "latin-1"],
    "extra_schemes": [["ftp:"]],
    "format.*": ["a", 1, None],
    "hashtype": ["md5", "sha256", "sha512"],
    "indent": [2, 3, 8],
    "list_merge": ["replace", "keep", "append", "prepend", "append_rp", "prepend_rp"],
    "match_type": ["match", "search", "fullmatch"],
    "method": ["common", "ceil", "floor"],
    "morekeys": ["x", None],
    "name": ["missing"],
    "namespace": ["11111111-2222-3333-4444-555555555555"],
    "operator": ["<", "ge", "!="],
    "product.*": [[], [1], ["a", None]],
    "query": ["hostname", "port", "path"],
    "re_type": ["python", "posix_basic"],
    "regex_search.*": [r"\0", r"\1", r"\2", r"\g<n>"],
    "replacement": ["", "-", r"<\1>", r"\g<0>\g<0>", r"\g<n>", r"\n\.\\", r"\101", "$1"],
    "seed": ["web", 7],
    "separators": [[",", ":"], [" ,", " = "]],
    "style": ["plain", "c", "cblock", "erlang", "xml"],
    "subelements": ["tags", ["tags"], "x", "none"],
    "version": ["1.2", "1.10.0", "12"],
    "version_type": ["loose", "strict", "semver"],
}

# The parameters of those whose signature does not say: they are written in C, or pass their arguments on.
YAML = "width=0, sort_keys=0, default_flow_style=0, explicit_start=0, explicit_end=0"
JSON = "ensure_ascii=0, separators=0"
COMMENT = "decoration=0, beginning=0, end=0, prefix=0, postfix=0, prefix_count=0, postfix_count=0, newline=0"
SIGNATURES: dict[str, str] = {
    **each("basename dirname splitext sha1 checksum from_json", ""),
    **each("select reject selectattr rejectattr format", "*rest"),
    "combine": "*rest, recursive=0, list_merge=0",
    "comment": f"style=0, *, {COMMENT}",
    "groupby": "attribute, default=0, case_sensitive=0",
    "map": "*rest, attribute=0, default=0",
    "product": "*rest, repeat=0",
    "regex_search": "regex, *rest, ignorecase=0, multiline=0",
    "split": "sep=0, maxsplit=0",
    "to_json": f"*, indent=0, sort_keys=0, {JSON}",
    "to_nice_json": f"indent=0, sort_keys=0, *, {JSON}",
    "to_nice_yaml": f"indent=0, *rest, {YAML}",
    "to_yaml": f"*rest, indent=0, {YAML}",
    "zip": "*rest, strict=0",
    "zip_longest": "*rest, fillvalue=0",
}

# The sorts of value that a built-in is meant for, where Python also makes something of others.
SUBJECTS: dict[str, list[Any]] = {
    **each("round odd even divisibleby", NUMBERS),
    **each("select reject shuffle batch slice sort unique min max", LISTS),
    **each("join flatten zip zip_longest product map", [*LISTS, "abc"]),
    **each("selectattr rejectattr groupby", [PEOPLE]),
    **each("combine dictsort dict2items items xmlattr", RECORDS),
    **each("urlsplit filter test comment indent split", TEXTS),
    "abs": [*NUMBERS, "/etc", "etc"],
    "b64decode": ["YQBiAGMA", "YWJj\nZGVm", "w6k=", "Pz8_", ""],
    "extract": ["a", "b"],
    "human_to_bytes": [*NUMBERS, "10 MB", "1.5K", "2Mb", "3 gigabytes", "1 kilobyte", ".5 e", "7b", "2.5"],
    "items2dict": [PEOPLE, [{"key": "k", "value": 1}, {"key": True, "value": 2}], [{"key": 1, "value": 2}]],
    # Ansible's own lists and records hide from `pprint` what they are, and it neither sorts nor folds them.
    "pprint": [*TEXTS, *NUMBERS],
    "random": [*NUMBERS, *LISTS],
    "subelements": [PEOPLE, *RECORDS],
    "sum": [[], [1, 2.5], PEOPLE],
    "urlencode": [*TEXTS, *NUMBERS, *RECORDS, [["a b", 1], ["c", "&"]]],
    # Ambit leaves no blank at the end of a line, where Python has one before a word that is longer than the line.
    "wordwrap": ["an ox is in\n\nit", "well-known", "abcdefghijk"],
}

# What a result goes through before it is printed.
AFTERWARDS = {
    # Python gives their items in the order of a set, which changes from run to run.
    **each(
        "union intersect difference symmetric_difference",
        " | map('string') | sort(case_sensitive=true)",
    ),
    "attr": " is defined",
    "groupby": " | map('list')",
}
# Few random calls suit some built-ins. More tries would cost more time than all the rest.
TRIES_FOR_EACH_CALL = 15


@dataclass
class Call:
    kind: str
    name: str
    subject: Any
    positional: list[Any]
    named: dict[str, Any]

    def source(self, variable: str) -> str:
        """The subject is data, and the arguments are written out, since some must be constants."""
        arguments = [
            *map(repr, self.positional),
            *(f"{name}={value!r}" for name, value in self.named.items()),
        ]
        call = f"{variable} {'|' if self.kind == 'filter' else 'is'} {self.name}({', '.join(arguments)})"
        call += AFTERWARDS.get(self.name, "")
        # Only a statement reads the escapes of a string as Python does.
        return f"{{% set result = {call} %}}<{{{{ result }}}}>"


def parameters(name: str, function: Any) -> list[inspect.Parameter]:
    """Those after the subject."""
    if name in SIGNATURES:
        return list(inspect.signature(eval(f"lambda {SIGNATURES[name]}: 0")).parameters.values())
    found = list(inspect.signature(function).parameters.values())
    return found[2 if found[0].name in ("env", "environment", "context", "eval_ctx") else 1 :]


def originals() -> Iterator[tuple[str, str, Any]]:
    for kind, loader, stock in [
        ("filter", plugins.filter_loader, FILTERS),
        ("test", plugins.test_loader, TESTS),
    ]:
        functions: dict[str, Any] = dict(stock)
        for plugin in loader.all():
            if plugin.ansible_name.startswith("ansible.builtin."):
                functions[plugin.ansible_name.rsplit(".", 1)[1]] = plugin.j2_function
        yield from ((kind, name, functions[name]) for name in sorted(functions) if name.isidentifier())


def random_call(kind: str, name: str, expected: list[inspect.Parameter], rng: random.Random) -> Call:
    def value(parameter: str, default: Any = None) -> Any:
        usual = FLAGS if isinstance(default, bool) else ANYTHING
        return rng.choice(VALUES.get(f"{name}.{parameter}") or VALUES.get(parameter) or usual)

    call = Call(kind, name, rng.choice(SUBJECTS.get(name, ANYTHING)), [], {})
    is_in_order = True
    for parameter in expected:
        is_needed = parameter.default is parameter.empty or parameter.name in ("seed", "pattern")
        if parameter.kind is parameter.VAR_POSITIONAL:
            call.positional += [value("*") for _ in range(rng.randrange(5) if is_in_order else 0)]
        elif not is_needed and rng.random() < 0.5:
            is_in_order = False
        elif parameter.kind is parameter.POSITIONAL_ONLY or (
            parameter.kind is parameter.POSITIONAL_OR_KEYWORD and is_in_order and rng.random() < 0.6
        ):
            call.positional.append(value(parameter.name, parameter.default))
        else:
            call.named[parameter.name] = value(parameter.name, parameter.default)
            is_in_order = False
    return call


def misfits(call: Call, expected: list[inspect.Parameter]) -> Iterator[Call]:
    """`call` with an unknown name, with too many arguments, with too few, and with one given twice."""
    kind, name, subject = call.kind, call.name, call.subject
    yield Call(kind, name, subject, call.positional, call.named | {"no_such_name": 1})
    yield Call(kind, name, subject, call.positional + [1] * (len(expected) + 1 - len(call.positional)), {})
    yield Call(kind, name, subject, [], {"seed": 1} if "seed" in call.named else {})
    if call.positional:
        yield Call(kind, name, subject, call.positional, call.named | {expected[0].name: call.positional[0]})


def ansible_prints(call: Call) -> str | None:
    templar = Templar(variables={"v": call.subject})
    # It warns of values that it will refuse in a later release.
    with contextlib.redirect_stderr(io.StringIO()):
        try:
            return str(templar.template(trust_as_template(call.source("v")), escape_backslashes=False))
        except AnsibleError:
            return None


class Ambit:
    def __init__(self, program: Path, folder: Path) -> None:
        self.program, self.folder = program.resolve(), folder

    def prints(self, calls: list[Call]) -> tuple[str | None, str]:
        """The texts of the calls, one after the other, or else the first line of the error."""
        variables = {f"v{at}": call.subject for at, call in enumerate(calls)}
        (self.folder / "t.j2").write_text("".join(call.source(f"v{at}") for at, call in enumerate(calls)))
        (self.folder / "d.json").write_text(json.dumps(variables))
        command = [str(self.program), "print", "t.j2", "d.json", "--dialect", "ansible"]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, timeout=60, check=False)
        if done.returncode not in (0, 1, 2):
            raise RuntimeError(f"Ambit crashed on {calls}")
        return (None if done.returncode else done.stdout.decode()), done.stderr.decode().partition("\n")[0]


def compare(
    ambit: Ambit, kind: str, name: str, function: Any, seed: int, count: int
) -> Iterator[tuple[str, str]]:
    """The outcome of each call, and what to say if it is a fault."""
    if f"unknown {kind}" in ambit.prints([Call(kind, name, "", [], {})])[1]:
        return
    rng, expected = random.Random(f"{seed} {kind} {name}"), parameters(name, function)
    has_pattern = any(parameter.name in ("pattern", "regex") for parameter in expected)
    count *= len(PATTERNS) // 8 if has_pattern else 1
    printed: list[tuple[Call, str]] = []
    for _ in range(count * TRIES_FOR_EACH_CALL):
        call = random_call(kind, name, expected, rng)
        if (text := ansible_prints(call)) is not None:
            printed.append((call, text))
        if len(printed) == count:
            break
    if not printed:
        yield "untried", f"{kind} {name}: no call suits it"
        return

    # Starting Ambit takes longer than printing, so the calls are tried one by one only if one of them differs.
    is_all_same = ambit.prints([call for call, _ in printed])[0] == "".join(text for _, text in printed)
    for call, text in printed:
        ours, error = (text, "") if is_all_same else ambit.prints([call])
        outcome = "same" if ours == text else "refused" if ours is None else "wrong"
        yield (
            outcome,
            f"{call.source(repr(call.subject))}\n  Ansible: {text!r}\n  Ambit:   {error or repr(ours)}",
        )
    for call in misfits(printed[0][0], expected):
        if ansible_prints(call) is None:
            ours, _ = ambit.prints([call])
            yield (
                "same" if ours is None else "accepted",
                f"{call.source(repr(call.subject))}\n  Ambit: {ours!r}",
            )


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("ambit", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--calls", type=int, default=12, help="how many for each built-in")
    parser.add_argument("--only", help="the name of one built-in")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    plugins.init_plugin_loader()

    outcomes: Counter[str] = Counter()
    tried = set()
    with tempfile.TemporaryDirectory() as folder:
        ambit = Ambit(options.ambit, Path(folder))
        for kind, name, function in originals():
            if options.only not in (None, name):
                continue
            for outcome, message in compare(ambit, kind, name, function, options.seed, options.calls):
                outcomes[outcome] += 1
                tried.add((kind, name))
                if outcome != "same":
                    print(f"{outcome}: {message}")
    print(
        f"{len(tried)} filters and tests:", ", ".join(f"{count} {name}" for name, count in outcomes.items())
    )
    return 0 if set(outcomes) == {"same"} else 1


if __name__ == "__main__":
    sys.exit(main())
