"""Assessing requests for change: those of a go-live window together and, if that fails, one by one (Article 17)."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import date, timedelta

from msgspec.structs import replace

from tieline.errors import InputError, Refusal
from tieline.monitoring.span import Span
from tieline.studies.changes.batches import Batches
from tieline.studies.changes.priority import Priority, priority
from tieline.studies.changes.records import Assessment, Finding, ImpactTest, Verdict
from tieline.studies.changes.request import Request
from tieline.studies.changes.windows import SUBMISSION_LEAD, Window

TYPE_I_DAYS = timedelta(days=30)
NOT_SIMULATED = "it has no modifications that a run could show, so its impact is for people to judge"
IDLE = "its modifications change none of the sampled days, so a run would show nothing"


def check_ids(requests: Sequence[Request]) -> None:
    """Refuse requests that share an id."""
    repeated = [name for name, count in Counter(request.id for request in requests).items() if count > 1]
    if repeated:
        raise InputError(Refusal("DUPLICATE_ID", name, "id", "two requests have this id") for name in repeated)


def assess(
    requests: Sequence[Request],
    batches: Batches,
    span: Span,
    *,
    postponed: Collection[str] = (),
    accepted: Collection[str] = (),
) -> Assessment:
    """Assess requests for change on a sample of past days.

    `postponed` and `accepted` are the ids that the decision body has put off, or accepted, before.
    """
    check_ids(requests)
    priorities = {request.id: priority(request, request.id in postponed) for request in requests}
    assessor = _Assessor(batches, priorities, accepted)
    windows = defaultdict(list)
    apart = []
    for request in sorted(requests, key=lambda each: (each.id not in accepted, priorities[each.id])):
        if request.classified()[0] in ("II", "III"):
            windows[assessor.window(request)].append(request)
        else:
            apart.append(request)
    for group in (*windows.values(), *([request] for request in apart)):
        assessor.check(group)
    findings = [finding for window in sorted(windows) for finding in assessor.assess_window(windows[window])]
    findings += map(assessor.assess_apart, apart)
    return Assessment(
        first_day=span.first,
        last_day=span.last,
        conditions=batches.runner.conditions,
        findings=findings,
        tests=assessor.tests,
    )


class _Assessor:
    def __init__(self, batches: Batches, priorities: dict[str, Priority], accepted: Collection[str]) -> None:
        self.batches = batches
        self.priorities = priorities
        self.accepted = accepted
        self.tests: list[ImpactTest] = []

    def window(self, request: Request) -> Window:
        return Window.of(request.go_live_date, self.batches.runner.monitoring.go_live_windows)

    def check(self, group: Sequence[Request]) -> None:
        """A mistake in a request must not pass for a finding. One request may well build on another."""
        refusals = []
        together = self.batches.fits(group)
        for request in group:
            wanted = request.modifications.affected_markets()
            tried = self.batches.markets(request)
            if (lacking := [m for m in wanted if m not in tried]) and (request.modifications.markets or not tried):
                reason = f"no data in this span: the log has no orders of {', '.join(lacking)} to try it on"
                refusals.append(Refusal("NO_DATA", request.id, "markets", reason))
            if together[request.id].refusals:
                alone = self.batches.fits([request])[request.id].refusals
                refusals += [replace(each, subject=f"{request.id}: {each.subject}") for each in alone]
        if refusals:
            raise InputError(refusals)

    def assess_window(self, group: Sequence[Request]) -> Iterator[Finding]:
        verdicts = dict(self.verdicts(group))
        for place, request in enumerate(group, 1):
            finding = self.finding(request, *verdicts[request.id])
            window = self.window(request)
            rank = self.priorities[request.id]
            remarks = list(self.lateness(request, window)) if finding.type == "III" else []
            remarks += ["It falls under several priorities, which Article 17(11) leaves to people."] * rank.mixed
            remarks += ["It is accepted already, so it comes before those that are not."] * (
                request.id in self.accepted
            )
            yield replace(
                finding,
                window=window.name,
                priority=place,
                priority_reasons=rank.reasons,
                decision_due=window.shifted(-1).last_day if finding.type == "III" else None,
                remarks=finding.remarks + remarks,
            )

    def verdicts(self, group: Sequence[Request]) -> Iterator[tuple[str, tuple[Verdict, str]]]:
        runnable = []
        for request in group:
            if all(self.batches.fits(company)[request.id].idle for company in (group, [request])):
                yield request.id, ("not_simulated", IDLE if self.batches.markets(request) else NOT_SIMULATED)
            else:
                runnable.append(request)
        if runnable:
            yield from self.tested(runnable)

    def tested(self, group: Sequence[Request]) -> Iterator[tuple[str, tuple[Verdict, str]]]:
        self.tests.append(whole := self.batches.test(group, "together" if len(group) > 1 else "alone"))
        if whole.passed or len(group) == 1:
            yield from ((request.id, _verdict(whole)) for request in group)
            return
        chosen: list[Request] = []
        for request in group:
            self.tests.append(test := self.batches.test([request], "alone"))
            # Without days, it did not fit alone: it builds on another request, and counts only on top of that.
            alone_passed = test.passed
            if chosen and (test.passed or not test.days):
                self.tests.append(test := self.batches.test([*chosen, request], "by_priority"))
            if alone_passed and not test.passed:
                others = ", ".join(each.id for each in chosen)
                yield request.id, ("displaced", f"it passes alone, but not on top of {others}: {test.faults[0]}")
            else:
                yield request.id, _verdict(test)
            if test.passed or (request.id in self.accepted and test.days):  # it goes live whatever its verdict
                chosen.append(request)

    def assess_apart(self, request: Request) -> Finding:
        """Types I and IV wait for no window, and share no test."""
        finding = self.finding(request, *dict(self.verdicts([request]))[request.id])
        if finding.type == "IV":
            remark = "Research and development has its own process (Article 11), and this run is only for information."
        elif finding.verdict == "negative":
            remark = "It is of type III: it harms performance, which a non-notifiable change does not."
            return replace(finding, type="III", window=self.window(request).name, remarks=[*finding.remarks, remark])
        else:
            remark = "The assessment body decides it, and it stays off the public list (Article 14)."
            finding = replace(finding, decision_due=request.issuing_date + TYPE_I_DAYS)
        return replace(finding, remarks=[*finding.remarks, remark])

    def finding(self, request: Request, verdict: Verdict, reason: str) -> Finding:
        kind, why = request.classified()
        markets = self.batches.markets(request)
        remarks = [f"It is of type {kind}, not {request.type}: {why}."] if why else []
        if untried := [market for market in request.modifications.affected_markets() if market not in markets]:
            remarks.append(f"It also bears on {', '.join(untried)}, of which the span has no orders.")
        remarks += self.batches.fits([request])[request.id].remarks
        if own := [test for test in self.tests if request.id in test.requests and test.days]:
            remarks += self.old_breaches(min(own, key=lambda test: len(test.requests)))
        return Finding(
            request=request.form,
            modifications=request.modifications.described(),
            type=kind,
            markets=[] if verdict == "not_simulated" else markets,
            verdict=verdict,
            reason=reason,
            remarks=remarks,
        )

    def old_breaches(self, test: ImpactTest) -> Iterator[str]:
        """They show whether a corrective measure is enough."""
        level = self.batches.runner.conditions.level
        before, after = (
            {breach.indicator for run in runs for breach in run.broken(level)}
            | {"no valid result" for run in runs if run.failure}
            for runs in ([day.before for day in test.days], [day.after for day in test.days])
        )
        changes = " and ".join(test.requests)
        if before - after:
            yield f"Breached before, and no longer with {changes}: {', '.join(sorted(before - after))}."
        if before & after:
            yield f"Breached before, and still with {changes}: {', '.join(sorted(before & after))}."

    def lateness(self, request: Request, window: Window) -> Iterator[str]:
        due: date = window.shifted(-SUBMISSION_LEAD).last_day
        if request.issuing_date > due:
            earliest = Window.of(request.issuing_date, window.per_year).shifted(SUBMISSION_LEAD)
            yield (
                f"It came late: Article 16(4) wanted it by {due}. "
                f"The first window that it is in time for is {earliest.name}, from {earliest.first_day}."
            )


def _verdict(test: ImpactTest) -> tuple[Verdict, str]:
    if not test.passed:
        return "negative", test.faults[0] + f" (and {len(test.faults) - 1} more)" * (len(test.faults) > 1)
    company = f" with {', '.join(test.requests)} together" * (len(test.requests) > 1)
    return "positive", f"no day of either batch newly breaks a threshold{company}"
