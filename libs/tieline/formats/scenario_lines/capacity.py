"""A scenario's commands on capacity: offers, allocation constraints, explicit requests and halts."""

from tieline import continuous
from tieline.formats.scenario_lines.fields import Fields


class CapacityFields(Fields):
    """A border's capacity in one direction, for up to 32 days."""

    from_area: str
    to_area: str
    start: str
    end: str
    mw: float
    """The total offered. It includes what is already allocated."""
    border: str = ""
    """Needed only to choose among parallel links."""

    def command(self) -> continuous.SetCapacity:
        """The `SetCapacity` that it stands for."""
        return continuous.SetCapacity(self.from_area, self.to_area, *self.span_ms(), self.tenths("mw"), self.border)


class RampFields(Fields):
    """A border's ramp in one direction."""

    from_area: str
    to_area: str
    start: str
    end: str
    ramp_mw: float | None = None
    border: str = ""

    def command(self) -> continuous.SetRamp:
        """The `SetRamp` that it stands for."""
        return continuous.SetRamp(
            self.from_area, self.to_area, *self.span_ms(), self.given_tenths("ramp_mw"), self.border
        )


class NetPositionFields(Fields):
    """Limits on a zone's net position."""

    zone: str
    start: str
    end: str
    max_export_mw: float | None = None
    max_import_mw: float | None = None

    def command(self) -> continuous.SetNetPositionLimit:
        """The `SetNetPositionLimit` that it stands for."""
        bounds = self.given_tenths("max_export_mw"), self.given_tenths("max_import_mw")
        return continuous.SetNetPositionLimit(self.zone, *self.span_ms(), *bounds)


class LineSetFields(Fields):
    """Limits on the summed flow over several borders."""

    id: str
    start: str
    end: str
    max_forward_mw: float | None = None
    max_backward_mw: float | None = None
    borders: tuple[str, ...] = ()
    reversed_borders: tuple[str, ...] = ()

    def command(self) -> continuous.SetLineSetLimit:
        """The `SetLineSetLimit` that it stands for."""
        bounds = self.given_tenths("max_forward_mw"), self.given_tenths("max_backward_mw")
        return continuous.SetLineSetLimit(self.id, *self.span_ms(), *bounds, self.borders, self.reversed_borders)


class RequestFields(Fields):
    """An explicit request for capacity."""

    id: str
    from_area: str
    to_area: str
    start: str
    end: str
    mw: float
    participant: str = ""
    partial: bool = False
    """Take what there is, if that is less."""
    border: str = ""

    def command(self) -> continuous.RequestCapacity:
        """The `RequestCapacity` that it stands for."""
        who = self.id, self.participant, self.from_area, self.to_area
        return continuous.RequestCapacity(*who, *self.span_ms(), self.tenths("mw"), self.partial, self.border)


class HaltFields(Fields):
    """A halt of cross-zonal allocation."""

    id: str
    start: str
    end: str
    borders: tuple[str, ...] = ()
    """With none listed, all."""

    def command(self) -> continuous.Halt:
        """The `Halt` that it stands for."""
        return continuous.Halt(self.id, *self.span_ms(), self.borders)


class ResumeFields(Fields):
    """The end of a halt."""

    id: str

    def command(self) -> continuous.Resume:
        """The `Resume` that it stands for."""
        return continuous.Resume(self.id)
