import esbench as es


def test_the_rule_is_no_worse():
    assert es.gate()
