import wbc


def test_keep_above():
    assert wbc.check_task("keep_above")["converges"].outcome == "passed"
