#!/usr/bin/env python3
"""Tries Ambit on a folder of Ansible roles, with ansible-core as the judge of every answer.

usage: score.py AMBIT FOLDER [--verbose]

A template counts if Ansible prints it from its role's defaults and a few facts. Its lookups may read variables and
templates, and no others run. Each try ends in one of four ways:

  right    the answer is the edit that was made
  other    the answer is other data, which does print the text
  refused  Ambit exits with an error
  wrong    anything else
"""

from __future__ import annotations

import argparse
import json
import random
import re
import subprocess
import tempfile
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml
from ansible.errors import AnsibleError
from ansible.parsing.dataloader import DataLoader
from ansible.plugins import loader as plugins
from ansible.template import Templar, trust_as_template

FACTS = {
    "ansible_architecture": "x86_64",
    "ansible_distribution": "Debian",
    "ansible_distribution_release": "bookworm",
    "ansible_domain": "example.org",
    "ansible_fqdn": "web.example.org",
    "ansible_hostname": "web",
    "ansible_managed": "Ansible managed",
    "ansible_os_family": "Debian",
    "inventory_hostname": "web",
}
OUTCOMES = ["right", "other", "refused", "wrong"]
LINE_EDITS: dict[str, Callable[[str], list[str]]] = {
    "reword": lambda line: [re.sub(r"[A-Za-z]{3,}", "edited", line, count=1)],
    "delete": lambda line: [],
    "comment out": lambda line: [f"# {line}"],
    "insert": lambda line: [line, "added by hand\n"],
}
WORD_EDITS: dict[str, Callable[[str], str]] = {
    "reword": lambda line: re.sub(r"[A-Za-z]{3,}", "edited", line, count=1),
    "wedge": lambda line: re.sub(r"[A-Za-z]{3,}", r"\g<0> wedged", line, count=1),
    "extend": lambda line: line.replace("\n", " added\n"),
}
Try = tuple[str, str]


def trusted(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: trusted(field) for key, field in value.items()}
    if isinstance(value, list):
        return [trusted(item) for item in value]
    return trust_as_template(value) if isinstance(value, str) else value


class Subject:
    """One template, and a scratch folder to run Ambit in."""

    def __init__(self, ambit: Path, template: Path, role: Path, folder: Path) -> None:
        self.ambit, self.template, self.role, self.folder = ambit, template, role, folder
        self.source = template.read_text(errors="replace")
        self.defaults: dict[str, Any] = {}
        for file in sorted([*role.glob("defaults/main.y*ml"), *role.glob("defaults/main/*.y*ml")]):
            self.defaults |= yaml.load(file.read_text(), yaml.CSafeLoader) or {}
        self.defaults |= FACTS
        self.write("defaults.yml", yaml.dump(self.defaults, Dumper=yaml.CSafeDumper, sort_keys=False))

    def judge(self, variables: Mapping[str, Any]) -> str | None:
        """What Ansible prints."""
        folders = [str(self.role / "templates"), str(self.role), str(self.template.parent)]
        templar = Templar(DataLoader(), trusted(dict(variables))).copy_with_new_env(searchpath=folders)
        try:
            text = templar.template(trust_as_template(self.source), escape_backslashes=False)
        except AnsibleError:
            return None
        return text if isinstance(text, str) else None

    def write(self, name: str, content: str) -> None:
        (self.folder / name).write_text(content)

    def run(self, command: str, *words: str) -> str | None:
        """What Ambit prints, or `None` if it refuses."""
        flags = ["--dialect", "ansible", "-I", str(self.role / "templates"), "-I", str(self.role)]
        arguments = [str(self.ambit), command, str(self.template), *words, *flags]
        done = subprocess.run(arguments, cwd=self.folder, capture_output=True, timeout=60, check=False)
        if done.returncode not in (0, 1, 2):
            raise RuntimeError(f"{arguments} crashed")
        return None if done.returncode else done.stdout.decode()

    def changes(self, text: str) -> Iterator[tuple[dict[str, Any], str]]:
        """New values for variables that the template shows, each with the text that it gives."""
        for name in sorted(self.defaults.keys() & set(re.findall(r"\w+", self.source)) - FACTS.keys()):
            old = self.defaults[name]
            if type(old) in (int, str) and old != "" and not re.search(r"[{\n]", str(old)):
                change = {name: 48151 if isinstance(old, int) else "changed"}
                new = self.judge(self.defaults | change)
                if new and new != text and str(change[name]) in new:
                    yield change, new

    def tries(self) -> Iterator[Try]:
        text = self.judge(self.defaults)
        if not text or not text.strip():
            return
        printed = self.run("print", "defaults.yml")
        yield (
            "Print the same bytes",
            "refused" if printed is None else "right" if printed == text else "wrong",
        )
        if printed is None:
            return
        yield "Read with no data", self.read(text, None)
        changes = [change for change, _ in zip(self.changes(text), range(3), strict=False)]
        for change, edited in changes:
            yield "Edit a value", self.read(edited, change)
        for change, new in changes[:1]:
            yield from self.line_edits(text, change, new)
        for change, new in changes:
            yield from self.word_edits(text, change, new)

    def read(self, text: str, change: dict[str, Any] | None) -> str:
        self.write("text", text)
        self.write("host.json", "{}")
        answer = self.run(
            "parse", "text", *(["--vars", "defaults.yml", "--onto", "host.json"] if change else [])
        )
        if answer is None:
            return "refused"
        data = json.loads(answer)
        if data == change:
            return "right"
        # Unless it is told that every byte counts, Ambit takes blanks and blank lines for layout.
        if (self.judge((self.defaults if change else FACTS) | data) or "").split() != text.split():
            return "wrong"
        return "other" if change else "right"

    def line_edits(self, text: str, change: dict[str, Any], new: str) -> Iterator[Try]:
        """Edits a line of the template's own text, and then changes a variable."""
        before, after = text.splitlines(keepends=True), new.splitlines(keepends=True)
        own = self.source.splitlines(keepends=True)
        lines = [
            line
            for line in own
            if re.search(r"[A-Za-z]{3,}", line) and before.count(line) == after.count(line) == 1
        ]
        for kind, edit in LINE_EDITS.items() if lines else ():
            line = random.Random(self.template.name + kind).choice(lines)
            edited, expected = (
                "".join(part for each in all_lines for part in (edit(each) if each == line else [each]))
                for all_lines in (before, after)
            )
            yield "Edit the template's text, then a variable", self.sync(text, edited, change, expected)
            yield "The same with `git merge-file`", self.merge(text, edited, new, expected)

    def word_edits(self, text: str, change: dict[str, Any], new: str) -> Iterator[Try]:
        """Edits the template's words on a line that shows a variable, and then changes that variable."""
        before, after = text.splitlines(keepends=True), new.splitlines(keepends=True)
        if len(before) != len(after):
            return
        at = next(at for at, line in enumerate(before) if line != after[at])
        word = re.search(r"[A-Za-z]{3,}\W", before[at])
        if not word or not after[at].startswith(before[at][: word.end()]):
            return
        for edit in WORD_EDITS.values():
            edited, expected = (
                "".join([*lines[:at], edit(lines[at]), *lines[at + 1 :]]) for lines in (before, after)
            )
            yield "Edit the words beside a value, then that value", self.sync(text, edited, change, expected)

    def sync(self, text: str, edited: str, change: dict[str, Any], expected: str) -> str:
        subprocess.run(["rm", "-rf", self.folder / ".ambit"], check=True)
        self.write("host.json", "{}")
        for content in (text, edited):
            self.write("text", content)
            if self.run("sync", "host.json", "text", "--vars", "defaults.yml") is None:
                return "refused"
        data = json.loads((self.folder / "host.json").read_text())
        # Other copies of a value that has taken the edit have followed by now.
        synced = (self.folder / "text").read_text()
        self.write("host.json", json.dumps(data | change))
        if self.run("sync", "host.json", "text", "--vars", "defaults.yml") is None:
            return "refused"
        if (self.folder / "text").read_text() == expected and not data:
            return "right"
        is_explained = data and (self.judge(self.defaults | data) or "").split() == synced.split()
        return "other" if is_explained else "wrong"

    def merge(self, text: str, edited: str, new: str, expected: str) -> str:
        for name, content in (("ours", edited), ("base", text), ("theirs", new)):
            self.write(name, content)
        command = ["git", "merge-file", "-p", "ours", "base", "theirs"]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)
        return "refused" if done.returncode else "right" if done.stdout == expected else "wrong"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("ambit", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--verbose", action="store_true", help="list each try that is not right")
    args = parser.parse_args()

    warnings.simplefilter("ignore")
    plugins.init_plugin_loader()
    find = plugins.lookup_loader.get
    plugins.lookup_loader.get = lambda name, *more, **named: (
        find(name, *more, **named) if name.split(".")[-1] in ("vars", "template") else None
    )
    scores: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for folder in sorted(args.folder.resolve().rglob("templates")):
        for template in sorted(folder.rglob("*.j2")):
            with tempfile.TemporaryDirectory() as scratch:
                try:
                    subject = Subject(args.ambit.resolve(), template, folder.parent, Path(scratch))
                except yaml.YAMLError:
                    continue  # Its defaults have tags that only Ansible knows.
                for name, outcome in subject.tries():
                    scores[name][outcome] += 1
                    if args.verbose and outcome != "right":
                        print(f"{outcome}: {name}: {template}", flush=True)
    print("| Try | Right | Other data that prints the same | Refused | Wrong |\n" + "| --- " * 5 + "|")
    for name, counts in scores.items():
        print(f"| {name} | " + " | ".join(f"{counts[outcome]:,}" for outcome in OUTCOMES) + " |")


if __name__ == "__main__":
    main()
