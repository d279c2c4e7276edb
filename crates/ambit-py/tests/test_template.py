import pickle
import threading
import time

import ambit
import pytest

HOSTS = "{% for h in hosts %}{{ h.name }}:{{ h.port }}\n{% endfor %}"


def test_an_edit_keeps_hidden_fields_and_leaves_the_argument_alone():
    data = {"hosts": [{"name": "a", "port": 1, "rack": 7}, {"name": "b", "port": 2, "rack": 8}]}
    edited = ambit.Template(HOSTS).parse("b:2\na:10\n", onto=data)
    assert edited == {"hosts": [{"name": "b", "port": 2, "rack": 8}, {"name": "a", "port": 10, "rack": 7}]}
    assert data["hosts"][0]["port"] == 1


def test_printing_onto_keeps_layout_line_endings_and_the_byte_order_mark():
    template = ambit.Template("port {{ port }}\n", syntax="conf")
    assert template.print({"port": 2}, onto="\ufeffport   1 # web\r\n") == "\ufeffport   2 # web\r\n"


@pytest.mark.parametrize(
    ("lang", "source"),
    [("jinja", "n={{ n }}"), ("mustache", "n={{n}}"), ("bit", "template main(n: int) '''n=«n»'''")],
)
def test_each_language_runs_both_ways(lang, source):
    template = ambit.Template(source, lang=lang)
    assert (template.print({"n": 1}), template.parse("n=2")) == ("n=1", {"n": 2})


def test_a_file_finds_its_includes_and_a_string_only_those_named(tmp_path):
    (tmp_path / "main.j2").write_text('{% include "part.j2" %}')
    (tmp_path / "part.j2").write_text("n={{ n }}")
    assert ambit.load(tmp_path / "main.j2").print({"n": 1}) == "n=1"
    assert ambit.Template('{% include "part.j2" %}', include=[tmp_path]).print({"n": 1}) == "n=1"
    with pytest.raises(ambit.Error, match=r"part\.j2"):
        ambit.Template('{% include "part.j2" %}').print({"n": 1})


def test_a_view_reshapes_the_data(tmp_path):
    (tmp_path / "inner.bix").write_text("main d = d.inner")
    template = ambit.Template("n={{ n }}", views=[tmp_path / "inner.bix"])
    assert template.parse("n=2", onto={"inner": {"n": 1}, "x": 0}) == {"inner": {"n": 2}, "x": 0}


def test_invert_stops_at_its_limit():
    template = ambit.Template("template main(a: int, b: int) '''«a»«b»'''", lang="bit")
    assert len(template.invert("1234")["readings"]) == 3
    assert template.invert("1234", limit=1)["truncated"]


def test_a_mismatch_has_its_place_and_survives_pickling():
    template = ambit.Template("template main(n: int) '''n = «n»'''", lang="bit")
    with pytest.raises(ambit.MismatchError) as raised:
        template.parse("n = x")
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.file, error.line, error.column) == ("<text>", 1, 5)
    assert error.message in str(error)


def test_data_that_does_not_fit_has_its_path():
    template = ambit.Template("template main(ns: [int]) '''«FOR n IN ns»«n» «ENDFOR»'''", lang="bit")
    with pytest.raises(ambit.MismatchError) as raised:
        template.print({"ns": [1, "two"]})
    assert raised.value.path == "ns[1]"


def test_a_wrong_template_names_its_file(tmp_path):
    (tmp_path / "bad.j2").write_text("fine\n{% if %}")
    with pytest.raises(ambit.SpecError) as raised:
        ambit.load(tmp_path / "bad.j2")
    assert (raised.value.file, raised.value.line) == (str(tmp_path / "bad.j2"), 2)


def test_a_warning_points_at_the_caller():
    with pytest.warns(ambit.AmbitWarning, match="ambiguous") as caught:
        ambit.Template("{{ a }} {{ b }}").parse("x y z")
    assert (caught[0].filename, caught[0].message.line) == (__file__, 1)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"lang": "erb"}, ambit.Error, "unknown language"),
        ({"trim": True}, TypeError, "'trim'"),
        ({"limits": {"speed": 1}}, ambit.Error, "not a limit"),
        ({"limits": {"output": 10}}, ambit.Error, "`output` limit"),
        ({"filters": {"f": 1}}, TypeError, "pair of functions"),
    ],
)
def test_wrong_options_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        ambit.Template("{{ 'x' * 1000 }}", **options).print({})


def test_other_threads_run_meanwhile():
    template, text = ambit.Template(HOSTS), "".join(f"host{n}:{n}\n" for n in range(30_000))
    worker = threading.Thread(target=template.parse, args=(text,))
    turns = 0
    worker.start()
    while worker.is_alive():
        turns += 1
        time.sleep(0.0001)
    assert turns > 10


def test_sync_carries_an_edit_and_check_writes_nothing(tmp_path):
    (tmp_path / "ambit.toml").write_text("[[pair]]\nspec = 'a.j2'\ndata = 'a.yaml'\ntext = 'a.conf'\n")
    (tmp_path / "a.j2").write_text("port {{ port | same }}\n")
    data, text = tmp_path / "a.yaml", tmp_path / "a.conf"
    data.write_text("port: 80 # web\n")
    filters = {"same": (lambda value: value, lambda wanted, _old: wanted)}
    ambit.sync(tmp_path, filters=filters)
    text.write_text("port 81\n")
    assert ambit.sync(tmp_path, check=True, filters=filters)["changes"][0]["new"] == 81
    assert data.read_text() == "port: 80 # web\n"

    data.write_text("port: 82 # web\n")
    with pytest.raises(ambit.MismatchError):
        ambit.sync(tmp_path, filters=filters)
    ambit.sync(tmp_path, prefer="text", filters=filters)
    assert data.read_text() == "port: 81 # web\n"


def test_a_dialect_takes_functions_and_fixed_data(tmp_path):
    (tmp_path / "f.bit").write_text("def twice(n) = n * 2\n")
    options = {"dialect": "transformers", "functions": [tmp_path / "f.bit"], "fixed": {"end": "."}}
    template = ambit.Template("{{ n | twice }} {{ end }}\n", **options)
    assert template.print({"n": 2}) == "4 ."
    assert template.parse("6 .", onto={"n": 2}) == {"n": 3}
    with pytest.raises(ambit.MismatchError, match="fixed"):
        template.parse("4 !", onto={"n": 2})


def test_a_copier_folder_is_recovered_updated_and_marked(tmp_path):
    template, project = tmp_path / "template", tmp_path / "project"
    template.mkdir()
    project.mkdir()
    (template / "copier.yml").write_text("name: demo\n")
    (template / "a.jinja").write_text("Welcome to {{ name }}!\nvolume small\n")
    (project / "a").write_text("Welcome to Kiln!\nvolume small\n")
    assert ambit.recover_answers(template, project) == {"name": "Kiln"}

    (project / "answers.yml").write_text("name: Kiln\n")
    pair = "[[pair]]\nspec = '../template'\ndata = 'answers.yml'\ntext = '.'\ndialect = 'copier'\n"
    (project / "ambit.toml").write_text(pair)
    ambit.sync(project)
    (project / "a").write_text("Welcome to Kiln!\nvolume huge\n")
    (template / "a.jinja").write_text("Welcome to {{ name }}!\nvolume medium\n")
    assert len(ambit.sync(project, markers=True)["conflicts"]) == 1
    assert "<<<<<<< text\nvolume huge\n" in (project / "a").read_text()
