"""The registries of codes and the source agree."""

import re
from pathlib import Path

import pytest

from tieline.auction.verification import fault_codes
from tieline.refusal_codes import MEANINGS

CHECKOUT = Path(__file__).parents[2]
CODE = r'"([A-Z][A-Z_]+)(?:"|: )'
"""A string that is a code, or that begins with one as the text of a gRPC status does."""
REFUSING = r"(?i:refus(?:e|al|als\.add|edError)|faults\.add)\(\s*(?:grpc\.StatusCode\.\w+,\s*)?(?:code=|f)?"


@pytest.fixture(scope="module")
def source():
    paths = [*CHECKOUT.glob("libs/**/*.py"), *CHECKOUT.glob("services/**/*.py")]
    own = [path for path in paths if "tieline_proto" not in path.parts and not path.name.endswith("_codes.py")]
    return "".join(path.read_text() for path in own)


def test_every_code_in_use_is_registered(source):
    """mypy checks the library's refusals. This also finds those that are made as protobuf messages."""
    used = set(re.findall(REFUSING + CODE, source))
    assert {"BOOK_FULL", "MALFORMED_REQUEST", "PUBLICATION_FAILED"} <= used
    assert used - set(MEANINGS) == set()


def test_every_registered_code_is_in_use(source):
    assert set(MEANINGS) - set(re.findall(CODE, source)) == set()


def test_the_registry_is_in_order():
    assert list(MEANINGS) == sorted(MEANINGS)


def test_the_verifier_s_registry_has_the_codes_that_it_reports():
    paths = [path for path in Path(fault_codes.__file__).parent.glob("*.py") if path.name != "fault_codes.py"]
    assert sorted(set(re.findall(CODE, "".join(path.read_text() for path in paths)))) == list(fault_codes.MEANINGS)
