#!/usr/bin/env python3
"""Compare Ambit with the real Copier and Cookiecutter. No task or hook is run.

usage: scaffolds.py AMBIT                                 a small template through an update, a rename and a promotion
       scaffolds.py AMBIT TEMPLATE [NAME=ANSWER ...]      one print of any template, and for Copier a timed update

Both must give the same files, bytes and modes. Needs copier and cookiecutter.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ANSWERS = ".copier-answers.yml"
OWN = {".git", ".ambit", "ambit.toml", ANSWERS, ".cruft.json"}
MAIN = "project/src/{{ package }}/main.py.jinja"
COPIER = {
    "copier.yml": """\
_subdirectory: project
_preserve_symlinks: true
_skip_if_exists: [NOTES]
_exclude: ["*.bak"]
name: {type: str}
package: {type: str, default: "{{ name | lower | replace(' ', '_') }}", when: false}
docs: {type: bool, default: true}
ovens: {type: yaml, default: [gas, wood]}
""",
    "project/{{ _copier_conf.answers_file }}.jinja": "{{ _copier_answers | to_nice_yaml }}",
    MAIN: 'NAME = "{{ name }}"\n\n\ndef mix():\n    return 1\n\n\ndef rest():\n    return 2\n',
    "project/{% if docs %}docs{% endif %}/index.md.jinja": "# {{ name }}\n{% raw %}{{ x }}{% endraw %}",
    "project/{% if not docs %}NO_DOCS{% endif %}": "none\n",
    "project/{% yield oven from ovens %}{{ oven }}{% endyield %}.txt.jinja": "{{ oven | upper }}\r\n",
    "project/run.sh.jinja": "#!/bin/sh\nexec python -m {{ package }}\n",
    "project/logo.bin": "\0\1{{ name }}",
    "project/old.txt": "one\n",
    "project/notes.bak": "two\n",
    "project/NOTES": "first\n",
}
COOKIECUTTER = {
    "cookiecutter.json": json.dumps(
        {
            "name": "It's Crème 1,000",
            "slug": "{{ cookiecutter.name | slugify(separator='_') }}",
            "size": 3,
            "oven": ["gas", "wood"],
            "limits": {"low": 1, "of": "{{ cookiecutter.oven }}"},
            "_copy_without_render": ["raw"],
        }
    ),
    "{{cookiecutter.slug}}/{{cookiecutter.slug}}.txt": "{{ cookiecutter.size * 2 }} {{ none }}\r\n{% now 'utc', '%Y' %}\r\n",
    "{{cookiecutter.slug}}/limits.json": "{{ cookiecutter.limits | jsonify }}\n{% include 'foot' %}",
    "{{cookiecutter.slug}}/raw/{{ kept }}.txt": "{{ kept }}\n",
    "{{cookiecutter.slug}}/{% if cookiecutter.oven == 'wood' %}ash{% endif %}": "",
    "templates/foot": "<{{ cookiecutter.name }}>\n",
}


def run(folder: Path, *words: str | Path) -> float:
    """Runs a command that must succeed, and returns its seconds."""
    who = {f"GIT_{role}_{part}": "a@b.c" for role in ("AUTHOR", "COMMITTER") for part in ("NAME", "EMAIL")}
    start = time.perf_counter()
    done = subprocess.run(
        words, cwd=folder, env=os.environ | who, capture_output=True, text=True, check=False
    )
    if done.returncode:
        sys.exit(f"{' '.join(map(str, words))} failed:\n{done.stdout}{done.stderr}")
    return time.perf_counter() - start


def commit(folder: Path, tag: str) -> None:
    for words in (["init", "-q"], ["add", "-Af"], ["commit", "-q", "--allow-empty", "-m", tag], ["tag", tag]):
        run(folder, "git", *words)


def write(folder: Path, files: dict[str, str]) -> None:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())


def replace(file: Path, old: str, new: str) -> None:
    file.write_text(file.read_text().replace(old, new, 1))


def contents(folder: Path) -> dict[str, tuple[bytes, int]]:
    found = {}
    for path in folder.rglob("*"):
        name = path.relative_to(folder)
        if name.parts[0] in OWN:
            continue
        if path.is_symlink():
            found[str(name)] = (bytes(path.readlink()), 0)
        elif path.is_file():
            found[str(name)] = (path.read_bytes(), path.stat().st_mode & 0o777)
    return found


def compare(step: str, real: Path, own: Path) -> None:
    theirs, ours = contents(real), contents(own)
    differing = sorted(name for name in theirs.keys() | ours.keys() if theirs.get(name) != ours.get(name))
    if differing or not theirs:
        sys.exit(f"{step}: these differ: {differing}")
    print(f"{step}: the same {len(theirs)} files")


def print_both(ambit: Path, template: Path, answers: list[str], scratch: Path) -> tuple[Path, Path]:
    """Prints the template with its own tool, and with Ambit from the same answers."""
    real, own = scratch / "real" / "project", scratch / "own" / "project"
    own.mkdir(parents=True)
    if (template / "cookiecutter.json").exists():
        run(scratch, "cookiecutter", "--no-input", "--accept-hooks=no", "-o", real.parent, template, *answers)
        real = next(real.parent.iterdir())
        given = dict(answer.split("=", 1) for answer in answers)
        write(
            own, {".cruft.json": json.dumps({"template": str(template), "context": {"cookiecutter": given}})}
        )
    else:
        data = [f"--data={answer}" for answer in answers]
        run(scratch, "copier", "copy", "--defaults", "--skip-tasks", "--vcs-ref=HEAD", *data, template, real)
        shutil.copy(real / ANSWERS, own)
    run(own, ambit, "init")
    run(own, ambit, "sync")
    compare(f"print {template.name}", real, own)
    return real, own


def update_both(ambit: Path, step: str, real: Path, own: Path, *flags: str) -> None:
    commit(real, step)
    theirs = run(real, "copier", "update", "--defaults", "--skip-tasks", "--vcs-ref=HEAD", *flags)
    ours = run(own, ambit, "sync")
    compare(f"{step}, {theirs:.2f} s against {ours:.2f} s", real, own)


def whole_life(ambit: Path, scratch: Path) -> None:
    template = scratch / "copier"
    write(template, COPIER)
    (template / "project/run.sh.jinja").chmod(0o755)
    (template / "project/start").symlink_to("run.sh")
    commit(template, "v1")
    real, own = print_both(ambit, template, ["name=Kiln Works"], scratch)

    write(template, {"project/new.txt": "new\n", "project/NOTES": "second\n"})
    (template / "project/old.txt").unlink()
    replace(template / MAIN, "NAME", "import os\n\nNAME")
    commit(template, "v2")
    for project in (real, own):
        replace(project / "src/kiln_works/main.py", "return 2", "return 3")
    # From here on, Ambit has a project that it did not print.
    shutil.rmtree(own / ".ambit")
    run(own, ambit, "adopt")
    update_both(ambit, "update", real, own)

    # Copier leaves the edits of a renamed file behind, so they are made again there.
    replace(real / "src/kiln_works/main.py", "return 3", "return 2")
    commit(real, "plain")
    run(real, "copier", "update", "--defaults", "--data=name=Forge")
    replace(real / "src/forge/main.py", "return 2", "return 3")
    replace(own / ANSWERS, "Kiln Works", "Forge")
    run(own, ambit, "sync")
    compare("rename", real, own)

    replace(own / "run.sh", "exec", "test -d src/forge\nexec")
    run(own, ambit, "promote", "run.sh", "--all")
    commit(template, "v3")
    update_both(ambit, "promotion", real, own)
    other, _ = print_both(ambit, template, ["name=Mill", "docs=false"], scratch / "other")
    if "src/mill" not in (other / "run.sh").read_text():
        sys.exit("promotion: another project does not get its own name")

    write(scratch / "cookiecutter", COOKIECUTTER)
    print_both(ambit, scratch / "cookiecutter", [], scratch / "baked")


def one_template(ambit: Path, source: Path, answers: list[str], scratch: Path) -> None:
    template = scratch / source.name
    shutil.copytree(source, template, symlinks=True, ignore=shutil.ignore_patterns(".git"))
    commit(template, "v1")
    real, own = print_both(ambit, template, answers, scratch)
    if (real / ANSWERS).exists():
        for readme in template.rglob("*README.md*"):
            readme.write_text("An update.\n\n" + readme.read_text())
        commit(template, "v2")
        update_both(ambit, "update", real, own)


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    ambit = Path(sys.argv[1]).absolute()
    os.umask(0o022)
    with tempfile.TemporaryDirectory() as folder:
        if len(sys.argv) == 2:
            whole_life(ambit, Path(folder))
        else:
            one_template(ambit, Path(sys.argv[2]).absolute(), sys.argv[3:], Path(folder))


if __name__ == "__main__":
    main()
