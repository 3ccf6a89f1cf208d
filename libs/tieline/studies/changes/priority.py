"""The order in which requests go live when not all of them can: Article 17(7) to (9).

Type II comes first, then requests on the roadmap, and then the others. Within each: new zones and lines; then limits,
margins, gates, the solver, or a product withdrawn in some zones; then grown products; then a product withdrawn
everywhere; and last a request that its originator postponed and that is not on the roadmap. Next count a postponement
by an earlier decision, and then a positive preliminary assessment. The older request wins a tie, and one that is
accepted already comes before all.
"""

from datetime import date, timedelta
from typing import NamedTuple

from tieline.studies.changes.request import Request
from tieline.studies.modifications.terms import WithdrawnProduct

FIRST = ("17(7)(i) fast-track", "17(7)(ii) on the roadmap", "17(7)(iii) other request")
SECOND = (
    "17(8)(i) extends the coupling or changes interconnections",
    "17(8)(ii) changes parameters",
    "17(8)(iii) extends products",
    "17(8)(iv) changes the requirements or the list of products",
    "17(8)(v) postponed by its originator",
)
THIRD = ("17(9)(a) postponed by the decision body", "17(9)(b) positive preliminary assessment", "17(9)(c) other")
EXTENSION, PARAMETERS, PRODUCTS, REQUIREMENTS, POSTPONED = range(len(SECOND))
BY_FIELD = {
    "new_zones": EXTENSION,
    "new_lines": EXTENSION,
    "changed_lines": EXTENSION,
    "removed_lines": EXTENSION,
    "grown_products": PRODUCTS,
}
ROADMAP_NOTICE = timedelta(days=365)


class Priority(NamedTuple):
    """A request's rank by the three criteria.

    Sorts with the highest first. The article leaves ties open, and the older request wins them.
    """

    first: int
    second: int
    third: int
    issuing_date: date
    id: str
    mixed: bool
    """It falls under several points of paragraph 8, and has the highest. Paragraph 11 leaves that to people."""

    @property
    def reasons(self) -> list[str]:
        """Why it ranks as it does, by each of the three criteria."""
        return [FIRST[self.first], SECOND[self.second], THIRD[self.third]]


def priority(request: Request, postponed_by_decision: bool) -> Priority:
    """A request's rank among those of its go-live window."""
    short_notice = request.go_live_date - request.issuing_date < ROADMAP_NOTICE
    on_roadmap = request.roadmap and not (short_notice and request.postponed_by_originator)  # Article 10(5)
    kinds = {
        REQUIREMENTS if isinstance(part, WithdrawnProduct) and not part.zones else BY_FIELD.get(field, PARAMETERS)
        for field, part in request.modifications.parts()
    }
    if not kinds:
        kinds = {REQUIREMENTS if "requirement" in request.aims else PARAMETERS}
    return Priority(
        0 if request.classified()[0] == "II" else 1 if on_roadmap else 2,
        POSTPONED if request.postponed_by_originator and not request.roadmap else min(kinds),
        0 if postponed_by_decision else 1 if request.preliminary_assessment_positive else 2,
        request.issuing_date,
        request.id,
        len(kinds) > 1,
    )
