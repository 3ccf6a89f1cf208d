import re
from datetime import date
from itertools import pairwise
from pathlib import Path

import pytest

from tests.support.paper_market import request, request_text
from tieline.errors import InputError
from tieline.studies.changes.files import read_modifications, read_request, template
from tieline.studies.changes.priority import priority
from tieline.studies.changes.windows import Window
from tieline.studies.modifications import Modifications

EXAMPLES = Path(__file__).parents[2] / "examples" / "changes"
LINE = {"removed_lines": ["A-B"]}


def refusal_of(tmp_path, text):
    (tmp_path / "r.toml").write_text(text)
    with pytest.raises(InputError) as caught:
        read_request(tmp_path / "r.toml")
    return str(caught.value)


def test_the_empty_template_lacks_every_letter(tmp_path):
    message = refusal_of(tmp_path, template())
    assert "".join(re.findall(r"Article 15\(3\)\((\w)\)", message)) == "aabcdefghijkl"
    assert "field id" in message


def test_every_hint_of_the_template_is_a_modification(tmp_path):
    hints = template().partition("[modifications]")[2].replace("# ", "")
    (tmp_path / "m.toml").write_text(hints)
    assert {field for field, _ in read_modifications(tmp_path / "m.toml").parts()} == set(
        Modifications.__struct_fields__[2:]
    )


def test_only_what_is_missing_is_named(tmp_path):
    message = refusal_of(tmp_path, request_text("R", risk_assessment=None, originators=[" "], risk="Low"))
    assert [line.split(": ", 1)[1] for line in message.splitlines()] == [
        "INCOMPLETE_REQUEST: field originators: Article 15(3)(b) asks for the originators",
        "INCOMPLETE_REQUEST: field risk_assessment: Article 15(3)(j) asks for the risk assessment",
        "UNKNOWN_FIELD: field risk: a request has no such field",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (request_text("R", type="V"), "field type: invalid enum value 'V'; the choices are I, II, III, IV"),
        (request_text("R", aims=["speed"]), "the choices are bug_fix, compliance"),
        (request_text("R", go_live_date="2025-01-01"), "is before the issuing date"),
        (request_text("R", go_live_date="9999-12-31"), "between 2000 and 2199"),
        (request_text("R", go_live_date="03/04/2027"), "write it like"),
        (request_text("R", format_version=2), "reads version 1, not 2"),
        (request_text("R", 'cost_category = "common"', cost_category=None), "must stand above [modifications]"),
        (request_text("R", 'markets = ["SDAC"]\ngate_closures = [{ minutes = 5 }]'), "has no bearing on SDAC"),
        ("id = ", "INVALID_TOML"),
        (request_text("R\u202e"), "no invisible characters"),
    ],
    ids=range(10),
)
def test_a_bad_request_names_its_cause(tmp_path, text, cause):
    assert cause in refusal_of(tmp_path, text)


def test_a_request_as_people_type_it(tmp_path):
    typed = {"type": 3, "originators": "West", "go_live_date": "25.10.2026", "cost_category": "Common"}
    text = request_text("R", format_version="1", **typed)
    (tmp_path / "r.toml").write_text(text.replace("risk_assessment", "Risk-Assessment"), encoding="utf-16")
    assert read_request(tmp_path / "r.toml") == request("R", go_live_date=date(2026, 10, 25))


def test_the_examples_are_complete():
    requests = [read_request(EXAMPLES / f"{name}.toml") for name in ("new-line", "linked-blocks", "corrective-measure")]
    assert [each.classified() for each in requests] == [("III", ""), ("III", ""), ("II", "")]
    assert read_modifications(EXAMPLES / "new-line.toml") == requests[0].modifications
    assert len(read_modifications(EXAMPLES / "what-if.toml").described()) == 2


def test_a_modification_above_its_heading_is_not_passed_over(tmp_path):
    (tmp_path / "m.toml").write_text('removed_lines = ["A-B"]\n[modifications]\nprice_limits = { max_price = 9 }')
    with pytest.raises(InputError, match=r"removed_lines: it must stand below \[modifications\]"):
        read_modifications(tmp_path / "m.toml")


def test_a_wrong_type_is_corrected():
    assert request("R", LINE, measure="M-1").classified()[0] == "II"
    assert request("R", LINE, type="I").classified()[0] == "III"
    assert request("R", {"solver": {"time_limit_s": 5}}, type="I").classified()[0] == "I"


def test_windows():
    window = Window.of(date(2027, 1, 1), 4)
    assert (window.name, window.last_day, window.shifted(-2).last_day) == (
        "2027/1",
        date(2027, 3, 31),
        date(2026, 9, 30),
    )
    assert Window.of(date(2028, 8, 31), 3)[0] + 1 == Window.of(date(2028, 9, 1), 3)[0]


def test_the_order_of_article_17():
    product = {"product": "block", "factor": 2}
    ranked = [
        request("z fast track", {"withdrawn_products": [{"product": "block"}]}, type="II"),
        request("y roadmap", {"grown_products": [product]}, roadmap=True),
        request("x postponed by the body", LINE),
        request("w assessed before", LINE, preliminary_assessment_positive=True),
        request("v older", LINE, issuing_date=date(2026, 1, 1)),
        request("u lost the roadmap's priority", LINE, roadmap=True, postponed_by_originator=True),
        request("t parameters", {"price_limits": {"max_price": 5000}}),
        request("s products", {"grown_products": [product]}),
        request("r list of products", {"withdrawn_products": [{"product": "block"}]}),
        request("q postponed by its originator", LINE, postponed_by_originator=True),
    ]
    ranks = [priority(each, each.id.startswith("x")) for each in ranked]
    assert all(higher < lower for higher, lower in pairwise(ranks))
