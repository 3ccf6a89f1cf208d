"""The columns that several kinds of plain table have."""

from tieline.formats.tables import PRICE_UNITS, Column, Row

ZONE = Column(
    "zone",
    ("bidding_zone", "area"),
    fallbacks=(
        *("bzn", "price_area", "price_zone", "bidding_area", "market_area", "delivery_area", "zone_id", "zone_code"),
        *("area_code", "area_map_code", "map_code", "zone_name", "area_name", "country", "country_code", "region"),
        *("zona", "bus"),
    ),
)
PRICE = Column(
    "price",
    ("day_ahead_price", "clearing_price"),
    PRICE_UNITS,
    (
        *("limit_price", "bid_price", "offer_price", "order_price", "ask_price", "da_price", "spot_price"),
        *("market_price", "marginal_price", "mcp", "prices", "preis", "prix", "precio", "prezzo", "eur_mwh"),
    ),
)
CURRENCY = Column("currency", fallbacks=("ccy", "price_currency", "currency_unit", "price_unit"))
UNIT = Column("unit", fallbacks=("units", "uom", "volume_unit", "quantity_unit"))


def check_currency(row: Row) -> None:
    """Refuse a row whose price is not in euros."""
    if row.has("currency"):
        if PRICE.known_unit(row.text("currency")) is None:
            raise row.refuse("WRONG_UNIT", "currency", f"it is {row.text('currency')!r}, not EUR")
    elif "price" in row.table and "currency" in row.table.heading("price").lower():
        raise row.refuse("WRONG_UNIT", "price", "its heading leaves the currency open, and no column names one")
