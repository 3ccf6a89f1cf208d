"""What a request for change says (Article 15(3)), and which type it really is (Article 14(2))."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, field

from tieline.entry import Entry
from tieline.errors import Refusal
from tieline.studies.modifications import Modifications

ChangeType = Literal["I", "II", "III", "IV"]
Aim = Literal[
    "compliance",
    "bug_fix",
    "corrective_measure",
    "performance",
    "requirement",
    "release",
    "topology",
    "parameters",
    "hardware",
    "other",
]
"""Letters (a) to (j) of Article 14(1)."""

TYPE_NAMES = {"I": "non-notifiable", "II": "fast-track", "III": "standard", "IV": "research and development"}
REQUIRED = {
    "aims": ("a", "the aim"),
    "description": ("a", "the general description"),
    "originators": ("b", "the originators"),
    "issuing_date": ("c", "the issuing date"),
    "go_live_date": ("d", "the expected go-live date"),
    "type": ("e", "the type, from I to IV"),
    "technical_requirement": ("f", "the fully specified technical requirement"),
    "anticipated_usage": ("g", "the anticipated usage"),
    "performance_impact": ("h", "the estimated impact on the algorithm's performance"),
    "effect_on_systems": ("i", "the estimated effect on other processes or systems"),
    "risk_assessment": ("j", "the risk assessment"),
    "affected": ("k", "the bidding zones, scheduling areas or hubs affected"),
    "cost_category": ("l", "the cost category: common, regional or national"),
}
"""Each field's letter in Article 15(3), and what it holds."""
YEARS = range(2000, 2200)


class Form(Entry, frozen=True, kw_only=True, omit_defaults=False):
    """The part of a request that people read."""

    id: Annotated[str, Meta(min_length=1, max_length=128)]
    aims: list[Aim]
    description: str
    originators: list[str]
    issuing_date: date
    go_live_date: date
    type: ChangeType
    """I is non-notifiable: it is tested alone and its decision is not public. It becomes III if it modifies more than
    the solver, or fails.

    II is fast-track: first in priority, and never late. A corrective measure is always II.

    III is standard. It is marked late if issued after the second window before its own (Article 16(4)).

    IV is research: tested alone, and only for information.
    """
    technical_requirement: str
    anticipated_usage: str
    performance_impact: str
    effect_on_systems: str
    risk_assessment: str
    affected: list[str]
    cost_category: Literal["common", "regional", "national"]
    measure: str = ""
    """The id of the corrective measure that it proposes."""
    roadmap: bool = False
    """It was received for the roadmap of Article 10."""
    preliminary_assessment_positive: bool = False
    postponed_by_originator: bool = False


class Request(Form, frozen=True, kw_only=True):
    """A request for change: its form, and the modifications that it asks for."""

    format_version: Literal[1] = 1
    modifications: Modifications = field(default_factory=Modifications)

    @property
    def form(self) -> Form:
        """The request without its modifications."""
        return Form(**{name: getattr(self, name) for name in Form.__struct_fields__})

    @property
    def corrective(self) -> bool:
        """Whether it serves a corrective measure."""
        return bool(self.measure) or "corrective_measure" in self.aims

    def check(self) -> list[Refusal]:
        """Why the request is unsound."""
        faults = [
            (name, f"the year must lie between {YEARS[0]} and {YEARS[-1]}")
            for name in ("issuing_date", "go_live_date")
            if getattr(self, name).year not in YEARS
        ]
        if not self.id.isprintable() or self.id != self.id.strip():
            faults.append(("id", "it is typed and published, so it has no invisible characters or outer spaces"))
        if self.go_live_date < self.issuing_date:
            faults.append(("go_live_date", f"{self.go_live_date} is before the issuing date, {self.issuing_date}"))
        return [Refusal("INVALID_VALUE", self.id, *fault) for fault in faults] + self.modifications.check()

    def classified(self) -> tuple[ChangeType, str]:
        """The type that applies, and why if it is not the one claimed (Article 17(4))."""
        if self.corrective and self.type != "II":
            return "II", "a corrective measure is a fast-track change"
        if self.type == "I" and any(name != "solver" for name, _ in self.modifications.parts()):
            return "III", "it is relevant to market participants, which a non-notifiable change is not"
        return self.type, ""
