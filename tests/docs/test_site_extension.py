"""What the site adds to the pages. `make docs` builds the whole of it."""

import re
from types import SimpleNamespace
from unittest.mock import patch

import pytest
from docutils import nodes

import tieline
from docs.extension import contracts, generated, markdown, mathml, navigation, offline
from tieline.monitoring.definitions import DEFINITIONS
from tieline.settings.indicator_names import INDICATORS


def generate(request):
    page = generated.expand(f"# Title\n\n<!-- generated: {request} -->\n*In the repository.*\n\nAfter.\n")
    assert "In the repository" not in page
    assert page.endswith("\n\nAfter.\n")
    return page


def test_the_python_reference_has_every_public_name():
    documented = re.findall(r"\.\. auto\w+:: (\w+)", generate("python tieline"))
    assert sorted(documented) == sorted(set(tieline.__all__) - {"continuous"})


def test_a_setting_comes_with_its_type_default_and_docstring():
    page = generate("fields tieline.settings.file:Settings")
    assert "\n## `continuous.quotas`\n" in page
    assert "| `name` | `IDA1`, `IDA2`, `IDA3`, `SDAC` | **required** |" in page
    assert (
        "| `closes` | [object](#tieline.settings.file:Settings.auctions.opens) | `days_before` 1, `time` 12:00" in page
    )
    assert "| `max_orders` | integer | 1,000,000 | The most orders in one NEMO's book. |" in page


def test_a_call_and_a_field_come_with_their_comments():
    page = generate("contracts auction")
    assert re.search(r"\| `WithdrawOrders` \| \[request\].* \| A parent can go only with or after its children", page)
    assert "| `exports_tenths` | map of string to [IntegerSeries](#tieline_proto.auction.v1.IntegerSeries) | By" in page


def test_the_page_of_contracts_asks_for_every_package():
    page = (contracts.PROTOS.parent / "docs/reference/contracts.md").read_text()
    asked = " ".join(re.findall(r"generated: contracts (.*) -->", page)).split()
    assert sorted(asked) == sorted(path.name for path in (contracts.PROTOS / "tieline_proto").iterdir())


def test_a_subcommand_comes_with_its_options_and_variables():
    section = generate("commands").partition("#### tieline operator postpone\n")[2].partition("\n#")[0]
    assert "| `--operator TEXT` | Who acts. \\[required] Variable: `TIELINE_OPERATOR`. |" in section


def test_every_indicator_has_a_definition():
    assert set(DEFINITIONS) == set(INDICATORS)


def test_a_link_into_the_repository_shows_its_path_and_a_link_to_a_page_stays():
    text = "[make](../../Makefile), [the library](../../libs), [libs/](../../libs), [a page](../index.md)"
    assert navigation.with_source_paths(text, navigation.DOCS / "how-to") == (
        "[make](../../Makefile) (`Makefile`), the library (`libs`), libs/, [a page](../index.md)"
    )


def test_a_docstring_s_text_stays_text():
    row = [markdown.prose("`a<b` or <id> | *x*"), ""]
    assert markdown.table(["A", "Unused"], [row]) == "| A |\n| --- |\n| `a<b` or \\<id> \\| \\*x\\* |"


@pytest.mark.parametrize(("latex", "warnings"), [(r"\sum_z \pi_z", 0), (r"\summ_z x", 1)])
def test_a_misspelt_equation_fails_the_build(latex, warnings):
    translator = SimpleNamespace(body=[])
    with patch.object(mathml, "logger") as logger, pytest.raises(nodes.SkipNode):
        mathml.visit_inline(translator, nodes.math(text=latex))
    assert translator.body[0].startswith("<math")
    assert logger.warning.call_count == warnings


@pytest.mark.parametrize(
    ("markup", "warnings"),
    [
        ('<a href="https://example.org">a</a><script src="_static/a.js"></script>', 0),
        ('<script async src="https://example.org/a.js"></script>', 1),
        ('<link rel="stylesheet" href="//example.org/a.css"><style>a {src: url(https://example.org/f)}</style>', 2),
    ],
)
def test_a_page_that_needs_the_network_fails_the_build(markup, warnings, tmp_path):
    (tmp_path / "a.html").write_text(markup)
    with patch.object(offline, "logger") as logger:
        offline.check(SimpleNamespace(outdir=tmp_path), None)
    assert logger.warning.call_count == warnings
