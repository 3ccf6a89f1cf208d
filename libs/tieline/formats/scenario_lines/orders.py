"""A scenario's commands from NEMOs: orders, changes to them, and participants' controls."""

from typing import cast

from tieline import continuous
from tieline.continuous.commands import Execution, Side
from tieline.formats.scenario_lines.fields import Fields


class OrderFields(Fields):
    """A new order."""

    id: str
    area: str
    side: str
    """`buy` or `sell`."""
    start: str
    end: str
    mw: float
    price: float
    execution: str | None = None
    """`NON`, which is the default, `IOC`, `FOK`, or for a block `AON`."""
    good_till: str | None = None
    """When it expires. By default, when its contract closes."""
    peak_mw: float | None = None
    """Makes it an iceberg that shows this much at a time, in up to 10,000 slices."""
    peak_price_delta: float | None = None
    """How an iceberg's price moves with each slice."""
    nemo: str = ""
    participant: str = ""

    def command(self) -> continuous.Order:
        """The `Order` that it stands for."""
        # The market refuses a side or an execution that it does not know.
        return continuous.Order(
            self.id,
            self.area,
            cast(Side, self.side.strip().lower()),
            *self.span_ms(),
            self.tenths("mw"),
            self.cents("price"),
            cast(Execution, (self.execution or "NON").strip().upper()),
            None if self.good_till is None else self.time_ms("good_till"),
            None if self.peak_mw is None else self.tenths("peak_mw"),
            0 if self.peak_price_delta is None else self.cents("peak_price_delta"),
            self.nemo,
            self.participant,
        )


class BasketFields(Fields):
    """Up to 200 FOK orders of one hub, which trade together or not at all."""

    orders: list[OrderFields]

    def command(self) -> continuous.Basket:
        """The `Basket` that it stands for."""
        return continuous.Basket(tuple(order.command() for order in self.orders))


class NamedOrder(Fields, kw_only=True):
    """The id and NEMO by which a command names an order."""

    id: str
    nemo: str | None = None
    """By default, the NEMO that last entered an order with this id."""


class ModifyFields(NamedOrder):
    """A new quantity or price for an order."""

    mw: float | None = None
    price: float | None = None

    def command(self) -> continuous.Modify:
        """The `Modify` that it stands for."""
        quantity = None if self.mw is None else self.tenths("mw")
        return continuous.Modify(
            self.id, quantity, None if self.price is None else self.cents("price"), self.nemo or ""
        )


class CancelFields(NamedOrder):
    """The cancellation of an order."""

    def command(self) -> continuous.Cancel:
        """The `Cancel` that it stands for."""
        return continuous.Cancel(self.id, self.nemo or "")


class DeactivateFields(NamedOrder):
    """Taking an order out of the book for a while."""

    def command(self) -> continuous.Deactivate:
        """The `Deactivate` that it stands for."""
        return continuous.Deactivate(self.id, self.nemo or "")


class ReactivateFields(NamedOrder):
    """Putting a deactivated order back in the book."""

    def command(self) -> continuous.Reactivate:
        """The `Reactivate` that it stands for."""
        return continuous.Reactivate(self.id, self.nemo or "")


class CancelAllFields(Fields):
    """The cancellation of all orders of a hub or participant."""

    area: str = ""
    nemo: str = ""
    participant: str = ""

    def command(self) -> continuous.CancelAll:
        """The `CancelAll` that it stands for."""
        return continuous.CancelAll(self.area, self.nemo, self.participant)


class DeadlineFields(Fields):
    """A time after which a participant's orders are cancelled, unless it is renewed."""

    participant: str
    timeout_s: int | None = None
    nemo: str = ""

    def command(self) -> continuous.CancelAllAfter:
        """The `CancelAllAfter` that it stands for."""
        return continuous.CancelAllAfter(self.participant, self.timeout_s, self.nemo)


class ParticipantLimitsFields(Fields):
    """The limits on a participant's orders."""

    participant: str
    max_order_mw: float | None = None
    max_open_mw: float | None = None
    min_price: float | None = None
    max_price: float | None = None
    prevent_self_trades: bool = False
    nemo: str = ""

    def command(self) -> continuous.SetParticipantLimits:
        """The `SetParticipantLimits` that it stands for."""
        sizes = self.given_tenths("max_order_mw"), self.given_tenths("max_open_mw")
        band = self.given_cents("min_price"), self.given_cents("max_price")
        return continuous.SetParticipantLimits(self.participant, *sizes, *band, self.prevent_self_trades, self.nemo)
