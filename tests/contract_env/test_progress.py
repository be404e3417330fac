import pytest

from contract_env.common import report, reporting, track
from contract_env.errors import InputError


def heard(work):
    seen = []
    with reporting(lambda *call: seen.append(call)):
        work()
    return seen


def test_inner_reports_move_the_outer_count_and_never_back():
    def work():
        for _ in track(["ab", "cdefgh"], "letters", size=len):
            for done in (1, 0, 2):
                report("inner", done, 2)
        report("after", 1, 1)

    assert heard(work) == [*(("letters", done, 8) for done in (0, 1, 2, 5, 7, 8)), ("after", 1, 1)]


def test_a_call_without_a_callback_reports_to_its_callers_listener():
    def work():
        with reporting(None):
            report("inner", 1, 2)

    assert heard(work) == [("inner", 1, 2)]
    report("nobody listens", 1, 1)


def test_a_loop_that_is_left_early_gives_the_listener_back():
    def work():
        for _ in track(range(5), "loop"):
            break
        report("after", 1, 1)

    assert heard(work) == [("loop", 0, 5), ("after", 1, 1)]


def test_what_a_listener_computes_is_not_heard():
    seen = []
    with reporting(lambda label, *_: (seen.append(label), list(track([1], "its own")))):
        report("work", 1, 1)
    assert seen == ["work"]


def test_a_callback_must_be_callable():
    with pytest.raises(InputError, match="progress: expected a function"), reporting(3):
        pass
