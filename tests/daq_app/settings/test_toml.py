"""Settings files as people save them, and the limits on what is read."""

from pathlib import Path

import pytest

from daq_app.errors import InputError
from daq_app.settings.toml import Source, find, parse

MANY = 100_000


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * MANY, "a = " + "{a=" * MANY, "a." * MANY + "a = 1", '"a".' * MANY + "a = 1"],
    ids=["lists", "tables", "dots", "quoted dots"],
)
def test_endless_nesting_is_refused_with_the_limit(text):
    with pytest.raises(InputError, match="line 2: is nested more than 32 deep"):
        parse(Source("rig.toml", "b = 1\n" + text))


def test_brackets_and_dots_in_text_comments_and_numbers_are_no_nesting():
    text = f'a = "{"[." * 99}" # {"{" * 99}\nb = [{"1.5, " * 99}]\nc = """\n{"[" * 99}"""'
    assert len(parse(Source("rig.toml", text))["b"]) == 99


@pytest.mark.parametrize(
    ("text", "says"), [("a = " + "1" * 5000, "digits"), ("a =", "no value")], ids=["long", "empty"]
)
def test_refusals(text, says):
    with pytest.raises(InputError, match=says):
        parse(Source("rig.toml", text))


@pytest.mark.parametrize("text", ['```toml\na = "1 mm"\n```\n', 'a\xa0= "1 mm"', "a = “1 mm”"])
def test_text_that_was_copied_from_a_page(text):
    Path("rig.toml").write_text(text, "utf-8")
    assert parse(find("rig.toml", {}, "rig", ".toml")) == {"a": "1 mm"}
    assert parse(find("rig.toml", {}, "protocol", ".py")) == {"a": "1 mm"}  # a list of stages
