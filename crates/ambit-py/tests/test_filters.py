import ambit
import pytest


def test_backward_takes_the_wanted_result_then_what_forward_took():
    scale = (lambda n, unit: n // unit, lambda wanted, old, unit: wanted * unit + old % unit)
    template = ambit.Template("{{ size | scale(1000) }} k", filters={"scale": scale})
    assert template.print({"size": 2345}) == "2 k"
    assert template.parse("7 k", onto={"size": 2345}) == {"size": 7345}


def test_a_forward_filter_allows_edits_only_elsewhere():
    template = ambit.Template("{{ a | shout }} {{ n }}", filters={"shout": lambda text: text + "!"})
    assert template.parse("x! 2", onto={"a": "x", "n": 1}) == {"a": "x", "n": 2}
    with pytest.raises(ambit.MismatchError):
        template.parse("y! 1", onto={"a": "x", "n": 1})


def test_a_wrong_backward_function_is_caught():
    template = ambit.Template("{{ n | twice }}", filters={"twice": (lambda n: n * 2, lambda *_: 0)})
    with pytest.raises(ambit.MismatchError):
        template.parse("8", onto={"n": 1})


def test_an_exception_is_the_cause_of_the_error():
    with pytest.raises(ambit.Error) as raised:
        ambit.Template("{{ n | inverse }}", filters={"inverse": lambda n: 1 / n}).print({"n": 0})
    assert isinstance(raised.value.__cause__, ZeroDivisionError)


def test_an_interrupt_passes_through():
    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ambit.Template("{{ n | stop }}", filters={"stop": stop}).print({"n": 0})


def test_a_filter_can_run_a_template():
    inner = ambit.Template("<{{ n }}>")
    assert ambit.Template("{{ x | inner }}", filters={"inner": inner.print}).print({"x": {"n": 1}}) == "<1>"
