"""Keywords in messages are data: Python and the command line each spell them."""

import ast
import pickle
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msm_design.cli.wording import _KEYWORDS, as_flag
from msm_design.support.notes import Note
from msm_design.support.spelling import Message, marked, refusal, spelled
from tests.test_layers import SOURCES

# They speak in flags or in LaTeX, or quote a call of another function.
_OTHER_LANGUAGES = {("data", "history", "panel"), ("scenarios", "scenario")}
_OTHER_LANGUAGES |= {m for m in SOURCES if m[0] == "cli" or m[:2] == ("reporting", "formats")}
_UNMARKED = re.compile(rf"(?<![\w`(-])(?:{'|'.join(_KEYWORDS)})=(?!=)")


def test_a_message_is_text_in_pythons_spelling_and_keeps_its_keywords():
    error = pickle.loads(pickle.dumps(refusal("Use ``estimand='ATO'``, or ``trim=``.")))
    assert type(error) is ValueError
    assert str(error) == "Use estimand='ATO', or trim=."
    assert spelled(error, as_flag) == "Use --estimand 'ATO', or --trim."
    assert spelled(refusal(f"a.csv: {marked(error)}"), as_flag).endswith("or --trim.")
    assert spelled(Note("Few.", "Give ``n_boot=9``.").message, as_flag) == "Few. Give --n-boot 9."


@settings(derandomize=True, max_examples=300)
@given(st.lists(st.sampled_from(["`a b`", "``", "n_boot", "=", " ", "'", "{}", "(", "x must"])))
def test_users_text_stays_text_beside_a_keyword(pieces):
    text = repr("".join(pieces))
    if text.count("``") < 2:
        message = Message(f"Column {text} is odd. Give ``sep=``.")
        assert message == f"Column {text} is odd. Give sep=."
        assert spelled(message, as_flag) == f"Column {text} is odd. Give --sep."


def _strings(node):
    """Whole f-strings too, but no docstrings."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(
            part.value if isinstance(part, ast.Constant) else "{}" for part in node.values
        )
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from _strings(child)


@pytest.mark.parametrize("module", sorted(SOURCES.keys() - _OTHER_LANGUAGES), ids="/".join)
def test_every_keyword_is_marked_and_no_mark_reaches_an_error_as_it_is(module):
    tree = ast.parse(SOURCES[module])
    assert not [text for text in _strings(tree) if _UNMARKED.search(re.sub("``.*?``", "", text))]
    for call in ast.walk(tree):
        if isinstance(call, ast.Call) and ast.unparse(call.func).endswith("Error") and call.args:
            is_spelled = ast.unparse(call.args[0]).startswith("Message(")
            assert is_spelled or "``" not in ast.unparse(call.args[0])
