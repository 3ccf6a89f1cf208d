"""Assessments and decisions as they are kept and published. They hold indicators, and no order."""

from datetime import date
from typing import Literal

from msgspec import Struct

from tieline.studies.changes.request import ChangeType, Form
from tieline.studies.trials.records import Conditions, DayRun

Verdict = Literal["positive", "negative", "displaced", "not_simulated"]
Outcome = Literal["accepted", "rejected", "postponed", "amended"]


class Comparison(Struct, frozen=True, kw_only=True):
    """One day of a batch, before and after some requests."""

    batch: Literal["historical", "future"]
    before: DayRun
    after: DayRun


class ImpactTest(Struct, frozen=True, kw_only=True):
    """Both batches, before and after some requests."""

    requests: list[str]
    purpose: Literal["together", "alone", "by_priority"]
    passed: bool
    faults: list[str]
    days: list[Comparison]


class Finding(Struct, frozen=True, kw_only=True):
    """What an assessment concludes about one request."""

    request: Form
    modifications: list[str]
    type: ChangeType
    """The one that applies, which may not be the one claimed."""
    markets: list[str]
    """Those on which it was tried."""
    window: str = ""
    """Such as 2027/2. Types I and IV have none."""
    priority: int = 0
    """Its place in its window, from 1."""
    priority_reasons: list[str] = []
    decision_due: date | None = None
    verdict: Verdict
    """A displaced request passes alone, but not on top of those with a higher priority."""
    reason: str
    remarks: list[str] = []


class Assessment(Struct, frozen=True, kw_only=True):
    """The findings on some requests, and the tests that they rest on."""

    format_version: int = 1
    first_day: date
    last_day: date
    conditions: Conditions
    findings: list[Finding]
    tests: list[ImpactTest]
    remarks: list[str] = []


class Decision(Struct, frozen=True, kw_only=True):
    """What people decided on a request, with the assessment that they had."""

    format_version: int = 1
    request: str
    outcome: Outcome
    who: str
    why: str
    decided_on: date
    go_live_date: date | None = None
    """The new one, if it has moved."""
    implement_by: date | None = None
    against_assessment: bool = False
    assessment: Assessment
    """Only this request's finding, and the tests that it was in."""

    @property
    def finding(self) -> Finding:
        """The finding on the request that was decided."""
        return self.assessment.findings[0]

    @property
    def warning(self) -> str:
        """A sentence if the go-live comes later than Article 20 allows, and else nothing."""
        go_live_date = self.go_live_date or self.finding.request.go_live_date
        late = self.implement_by and go_live_date > self.implement_by
        return f"Its go-live on {go_live_date} is later than Article 20 allows." if late else ""

    @property
    def public(self) -> bool:
        """Whether it goes on the public topic, as all do but those on requests of type I."""
        return self.finding.type != "I"
