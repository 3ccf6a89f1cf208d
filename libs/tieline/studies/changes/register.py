"""The register of requests, and the decisions that people take on them (Article 20)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from msgspec import Struct
from msgspec.structs import replace

from tieline.errors import InputError, Refusal, RefusalCode
from tieline.measures.register import DAY, latest_last_day
from tieline.studies.changes.records import Assessment, Decision, Finding, Outcome
from tieline.studies.changes.request import Request

FINAL = ("accepted", "rejected")
TYPE_I_IMPLEMENTATION = timedelta(days=30)
SHOWN = 8


class Listed(Struct, frozen=True, kw_only=True):
    """One request's row in the register."""

    request: str
    description: str
    type: str
    window: str
    verdict: str
    """Of its latest assessment."""
    status: str
    """The latest decision's outcome, or "assessed" before the first."""
    who: str = ""
    why: str = ""
    decided_on: date | None = None
    go_live_date: date
    measure: str = ""
    public: bool


@dataclass(frozen=True)
class Register:
    """The assessments and decisions so far, and the rules on deciding."""

    assessments: Sequence[Assessment]
    decisions: Sequence[Decision]
    """Each in the order of recording."""

    def findings(self) -> dict[str, tuple[Finding, Assessment]]:
        """The latest finding on each request."""
        return {each.request.id: (each, assessment) for assessment in self.assessments for each in assessment.findings}

    def latest(self, request: str) -> Decision | None:
        """The decision on a request that stands: its final one, or else the last."""
        own = [decision for decision in self.decisions if decision.request == request]
        return max(reversed(own), key=lambda each: (each.outcome in FINAL, each.decided_on), default=None)

    def decided(self, outcome: Outcome) -> set[str]:
        """The requests that have ever had this outcome."""
        return {decision.request for decision in self.decisions if decision.outcome == outcome}

    def check_open(self, requests: Sequence[Request]) -> None:
        """Refuse a request that has been decided.

        An accepted request may come again, unchanged, for the sake of the others in its window.
        """
        refusals = []
        for request in requests:
            if (last := self.latest(request.id)) and last.outcome in FINAL:
                same = last.finding.modifications == request.modifications.described()
                if last.outcome == "rejected" or not same:
                    other = "" if same else " with other modifications"
                    reason = f"it was {last.outcome} on {last.decided_on}{other}; a new request needs a new id"
                    refusals.append(Refusal("ALREADY_DECIDED", request.id, "id", reason))
        if refusals:
            raise InputError(refusals)

    def left_out(self, assessment: Assessment) -> list[str]:
        """Remarks on the requests that an assessment lacks.

        Article 16(2) wants all of a window's requests in one assessment.
        """
        windows, own = {each.window for each in assessment.findings}, {each.request.id for each in assessment.findings}
        return [
            f"{each.request} is also due in window {each.window}, and is not part of this assessment."
            for each in self.listed()
            if each.window in windows - {""} and each.request not in own and each.status in ("assessed", "accepted")
        ]

    def listed(self) -> list[Listed]:
        """A row for each request that has been assessed."""
        rows = []
        for name, (finding, _) in self.findings().items():
            decision = self.latest(name)
            if decision and decision.outcome in FINAL:
                finding = decision.finding
            row = Listed(
                request=name,
                description=finding.request.description,
                type=finding.type,
                window=finding.window,
                verdict=finding.verdict,
                status="assessed",
                go_live_date=finding.request.go_live_date,
                measure=finding.request.measure,
                public=finding.type != "I",
            )
            if decision:
                row = replace(row, status=decision.outcome, who=decision.who, why=decision.why)
                row = replace(
                    row, decided_on=decision.decided_on, go_live_date=decision.go_live_date or row.go_live_date
                )
            rows.append(row)
        return rows

    def decide(
        self,
        request: str,
        outcome: Outcome,
        *,
        who: str,
        why: str,
        day: date,
        go_live_date: date | None = None,
        against_assessment: bool = False,
    ) -> Decision:
        """Record a decision on an assessed request.

        Only people decide, but accepting what failed its assessment must be meant, and is marked.
        """

        def refuse(code: RefusalCode, field: str, reason: str) -> InputError:
            return InputError([Refusal(code, request, field, reason)])

        if request not in (findings := self.findings()):
            known = ", ".join(list(findings)[-SHOWN:]) or "none"
            raise refuse("NOT_ASSESSED", "", f"a decision rests on an assessment; the latest assessed are: {known}")
        finding, assessment = findings[request]
        form = finding.request
        earlier = self.latest(request)
        failed = outcome == "accepted" and finding.verdict in ("negative", "displaced") and finding.type != "IV"
        for field, text in (("who", who), ("why", why)):
            if not text.strip():
                raise refuse("MISSING_FIELD", field, "a decision says who took it and why")
            if text.encode(errors="replace").decode() != text:
                raise refuse("BAD_ENCODING", field, "it holds bytes that are not UTF-8")
        if earlier and earlier.outcome in FINAL:
            reason = f"it was {earlier.outcome} on {earlier.decided_on}; anything further needs a new request"
            raise refuse("ALREADY_DECIDED", "", reason)
        if earlier and day < earlier.decided_on:
            raise refuse("INVALID_VALUE", "on", f"{day} is before its last decision, of {earlier.decided_on}")
        if outcome == "accepted" and earlier and earlier.outcome == "amended" and _unchanged(earlier.finding, finding):
            reason = f"an amendment was asked for on {earlier.decided_on}; assess the amended request first"
            raise refuse("NOT_ASSESSED", "", reason)
        if failed and not against_assessment:
            reason = f"its assessment is {finding.verdict}: {finding.reason}. --against-assessment accepts it even so"
            raise refuse("ASSESSMENT_FAILED", "", reason)
        if go_live_date and (outcome == "rejected" or go_live_date < day):
            raise refuse("INVALID_VALUE", "go_live_date", "it goes with a request that lives on, and lies ahead")
        if go_live_date and outcome == "postponed" and go_live_date <= form.go_live_date:
            raise refuse("INVALID_VALUE", "go_live_date", f"a postponement moves it beyond {form.go_live_date}")
        due = day + TYPE_I_IMPLEMENTATION if finding.type == "I" else _six_months_after(day)
        tests = [test for test in assessment.tests if request in test.requests]
        return Decision(
            request=request,
            outcome=outcome,
            who=who.strip(),
            why=why.strip(),
            decided_on=day,
            go_live_date=go_live_date,
            implement_by=due if outcome == "accepted" and finding.type != "IV" else None,
            against_assessment=failed or (outcome == "rejected" and finding.verdict == "positive"),
            assessment=replace(assessment, findings=[finding], tests=tests),
        )


def _unchanged(old: Finding, new: Finding) -> bool:
    return (old.request, old.modifications) == (new.request, new.modifications)


def _six_months_after(day: date) -> date:
    """The same date, or the end of a month that has no such date."""
    eve = latest_last_day(day)
    return eve + DAY if (eve + DAY).day == day.day else eve
