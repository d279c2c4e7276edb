"""Fills fuzz/corpus with inputs made from the project's own cases and examples."""

import json
import re
from pathlib import Path

FUZZ = Path(__file__).resolve().parent
ROOT = FUZZ.parent
BLOCK = re.compile(
    r"^--- (\S+)\n(.*?)(?=^(?:===|---|-->|\$\d?) |\Z)", re.MULTILINE | re.DOTALL
)
SPECS = {
    ".bit": ("templates", "b"),
    ".j2": ("templates", "j"),
    ".mustache": ("templates", "m"),
    ".biy": ("declarative", "y"),
    ".bix": ("declarative", "x"),
}
DATA = {".json": "j", ".toml": "t", ".xml": "x", ".yaml": "y", ".yml": "y"}
TEXTS = [
    "java-class/Person.java",
    "hosts/hosts",
    "fstab/fstab",
    "flight-plan/plan.c",
    "tiger/primes.tig",
    "nginx-site/site.conf",
]
RECORD = ROOT / "crates/ambit/tests/records/v1"
# Loops that are long enough for the matcher's shortcuts, and the text of one item.
LOOPS = [
    ("j", "{% for x in xs %}- {{ x }}\n{% endfor %}", "- {}\n"),
    ("j", "{% for x in xs %}{{ x }}{% if x %};{% endif %}{% endfor %}", "{};"),
    ("b", "template main(xs) '''«FOR x IN xs»«x|WORD»\n«ENDFOR»'''", "{}\n"),
    ("b", "template main(xs) '''«FOR x IN xs AFTER '.'»«x|INT» «ENDFOR»'''", "{} "),
]


def add(target: str, variant: str, *parts: str) -> None:
    folder = FUZZ / "corpus" / target
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"seed-{len(list(folder.iterdir()))}").write_text(
        variant + "\f".join(parts), encoding="utf-8"
    )


def add_files(files: dict[str, str]) -> None:
    """Adds the files of one case or example, by their extensions."""
    text = next(
        (body for suffix, body in files.items() if suffix not in SPECS | DATA), ""
    )
    data = files.get(".json") or files.get(".yaml") or files.get(".yml", "{}")
    for suffix, body in files.items():
        if suffix in SPECS:
            add(*SPECS[suffix], body, data, text or "@\x01new")
        elif suffix in DATA:
            add("data", DATA[suffix], body, body.replace("1", "2").replace("a", "b", 1))


for cases in sorted((ROOT / "crates/ambit-cli/tests/cases").glob("*.txt")):
    for case in cases.read_text(encoding="utf-8").split("\n=== "):
        add_files({Path(name).suffix: body for name, body in BLOCK.findall(case)})
for example in sorted((ROOT / "examples").glob("*/")):
    paths = [
        path
        for path in sorted(example.iterdir())
        if path.is_file() and path.name != "cases.txt"
    ]
    add_files({path.suffix: path.read_text(encoding="utf-8") for path in paths})
for index, name in enumerate(TEXTS):
    add(
        "round_trip", str(index), (ROOT / "examples" / name).read_text(encoding="utf-8")
    )
for variant, source, item in LOOPS:
    shown = "".join(item.format(n) for n in range(1, 70) if n != 30)
    end = "." if "AFTER" in source else ""
    add("templates", variant, source, json.dumps({"xs": [*range(1, 70)]}), shown + end)
target = (FUZZ / "fuzz_targets/project.rs").read_text(encoding="utf-8")
for index, name in enumerate(re.findall(r'^    "(.+)",$', target, re.MULTILINE)):
    add("project", chr(index), (RECORD / name).read_text(encoding="utf-8"))
journal = '{"version":1,"place":"","files":[["index.txt",[1,1],null]]}\nab'
add("project", chr(15), journal)
