"""Energy Identification Codes (EICs), which name Europe's zones and market parties."""

import re

EIC = re.compile(r"[0-9A-Z-]{16}")
"""What a document can carry as an EIC."""
LOOKS_LIKE_EIC = re.compile(r"\d\d[A-Z][A-Z0-9-]{13}")
"""An issuing office and a type come first. An id of this form was hardly made up."""


def is_valid_eic(code: str) -> bool:
    """Whether a code has an EIC's form, and its last character is the check character of the others."""
    from stdnum.eu import eic  # slow to import, and most commands meet no code

    return bool(EIC.fullmatch(code) and eic.is_valid(code))


def eic_mistake(code: str) -> str:
    """What is wrong with a code, in words. Empty if it is a valid EIC."""
    if is_valid_eic(code):
        return ""
    if EIC.fullmatch(code):
        return f"the check character of {code} shows a mistake in this EIC"
    return f"{code!r} is not an EIC, which has 16 capitals, digits and hyphens"
