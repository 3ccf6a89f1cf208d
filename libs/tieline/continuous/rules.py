"""Which rules a market decides by. Old ones stay, so that an old log replays as it was decided."""

from tieline.continuous.quotas import NO_QUOTAS, Quotas
from tieline.continuous.refusals import refusal
from tieline.market.rule_versions import FIRST_RULE_VERSION, RULE_VERSION


class Rules:
    """The parts of one market share it, so a new version reaches them all at once."""

    __slots__ = ("_stated_quotas", "paced", "quotas", "version")

    def __init__(self, version: int, quotas: Quotas | None, paced: bool) -> None:
        self._stated_quotas = quotas or Quotas()
        self.paced = paced
        self.adopt(version)

    def adopt(self, version: int) -> None:
        """Decide by this version from now on."""
        if type(version) is not int or not FIRST_RULE_VERSION <= version <= RULE_VERSION:
            reason = f"this release knows rule versions {FIRST_RULE_VERSION} to {RULE_VERSION}, not {version!r}"
            raise refusal("UNKNOWN_RULE_VERSION", "", "rule_version", reason)
        self.version = version
        self.quotas = self._stated_quotas if version >= 2 else NO_QUOTAS

    @property
    def works_in_portions(self) -> bool:
        """Whether batches and views stop at their quotas."""
        return self.paced and self.version >= 2

    @property
    def portions(self) -> Quotas:
        """The quotas that hold for batches and views."""
        return self.quotas if self.paced else NO_QUOTAS
