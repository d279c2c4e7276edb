import collections
import datetime

import ambit
import pytest

TEMPLATE = ambit.Template("n={{ n }}")


def carried(value):
    """`value`, after a trip through the engine as a field that the text does not show."""
    return TEMPLATE.parse("n=2", onto={"n": 1, "hidden": value})["hidden"]


@pytest.mark.parametrize(
    "value",
    [
        None,
        True,
        -(2**63),
        2**63,
        -(10**40),
        1.0,
        -0.0,
        1e300,
        5e-324,
        "",
        'a "b" \\ \x00\x1f\x7f\n é 😀 \u2028 ]}, :',
        [],
        {"z": [1, {"": {}}], "a": None, '"': "\\"},
    ],
    ids=ascii,
)
def test_values_come_back_as_they_were(value):
    assert repr(carried(value)) == repr(value)


def test_big_integers_are_printed_and_read():
    assert TEMPLATE.print({"n": 10**30}) == f"n={10**30}"
    assert TEMPLATE.parse(f"n={10**30 + 1}") == {"n": 10**30 + 1}


def test_tuples_and_subclasses_become_plain():
    ordered = collections.OrderedDict(a=(1, 2), b=3)
    ordered.move_to_end("a")
    assert repr(carried(ordered)) == "{'b': 3, 'a': [1, 2]}"


def nested(depth):
    value = []
    for _ in range(depth):
        value = [value]
    return value


def test_deep_data_needs_no_call_stack():
    value, depth = carried(nested(50_000)), 0
    while value:
        value, depth = value[0], depth + 1
    assert depth == 50_000


def test_data_beyond_the_nesting_limit_is_an_error():
    with pytest.raises(ambit.Error, match="nesting"):
        carried(nested(300_000))


def test_a_cycle_is_refused_and_a_shared_value_is_not():
    shared = [1]
    assert carried([shared, shared]) == [[1], [1]]
    shared.append(shared)
    with pytest.raises(ValueError, match=r"data\['hidden'\]\[1\] contains itself"):
        carried(shared)


@pytest.mark.parametrize(
    ("value", "error", "message"),
    [
        ([datetime.date(2000, 1, 1)], TypeError, r"data\['hidden'\]\[0\] has the type date"),
        ({10: "vlan"}, TypeError, r"key of data\['hidden'\]\[10\]"),
        (float("nan"), ValueError, "not finite"),
        ("\ud800", UnicodeEncodeError, "surrogate"),
    ],
    ids=["date", "key", "nan", "surrogate"],
)
def test_what_would_not_come_back_is_refused(value, error, message):
    with pytest.raises(error, match=message):
        carried(value)
