"""Invented files in the layouts that exchanges and TSOs publish."""

from pathlib import Path

import openpyxl
from click.testing import CliRunner

from tieline.formats.importing import ImportOptions, import_case
from tieline_cli.main import main

ES, FR = "10YES-REE------0", "10YFR-RTE------C"


def write(name, text, encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def workbook(name, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)
    return name


def imported(*paths, **options):
    """The case, and its notes as text."""
    case, notes = import_case(paths, ImportOptions(**options))
    return case, "\n".join(f"{note.verb}: {note.text}" for note in notes)


def run(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def cab(offer, side="V", zone=1, fixed=0, sent="20250620"):
    return f"{offer:10}{0:5}{'UNIT':7}{'CENTRAL DE AÑO':30}{side}O{fixed:17.3f}{100:7.1f}{zone:2}{sent}101500\n"


def det(offer, period, price, mw, step=1, block=0, group=0, min_mw=0, ratio=0):
    return f"{offer:10}{0:5}{period:3}{block:2}{step:2}{group:2}{price:17.3f}{mw:7.1f}{min_mw:7.1f}{ratio:5.3f}\n"


def earlier_cab(offer, side="V", fixed=0, variable=0, ramp=0):
    terms = f"{0:17.3f}{0:17.3f}{ramp:7.1f}{ramp:7.1f}{fixed:17.3f}{variable:17.3f}{100:7.1f}{0:7.1f}{0:7.1f}"
    return f"{offer:7}{0:3}{'UNIT':7}{'CENTRAL':30}{side}NO{terms}{1:2}20250317101500\n"


def earlier_det(offer, period, price, mw, step=1, stop=False):
    return f"{offer:7}{0:3}{period:2}{step:2}{0:17.3f}{price:17.3f}{mw:7.1f}S{'N' if stop else 'S'}\n"


def omie_book(periods, sent):
    """Spain sells 100 MW at the period's number, and Portugal buys 60."""
    heads = cab(1, sent=sent) + cab(2, "C", zone=2, sent=sent)
    steps = "".join(det(1, period, period, 100) + det(2, period, 500, 60) for period in range(1, periods + 1))
    return write("heads", heads, "latin-1"), write("steps", steps)


def omie_capacities(day, labels, unit="MW"):
    text = f"OMIE - Mercado de electricidad;;;{day};Capacidad ({unit} B.C.);\n\n"
    text += "Periodo;Fecha;Frontera;Capacidad importación;Capacidad exportación;\n"
    text += "".join(f"{label};{day};{border};-1.250,5;2.000,0;\n" for border in (2, 3, 5) for label in labels)
    return write("borders", text + ";;;;;\n", "latin-1")


def omie_prices(day, prices):
    rows = (f"{day.replace('-', ';')};{period};{price};{price};\r\n" for period, price in enumerate(prices, 1))
    return write("prices", f"MARGINALPDBC;\r\n{''.join(rows)}*")


def time_series(points, start, end, resolution="PT60M", curve="A03", zones=(ES, FR), tag="quantity", extra=""):
    """`zones` are where the power comes from and where it goes."""
    body = "\n".join(f"<Point><position>{at}</position><{tag}>{value}</{tag}></Point>" for at, value in points)
    return (
        f"<TimeSeries><businessType>A27</businessType>{extra}<in_Domain.mRID>{zones[1]}</in_Domain.mRID>"
        f"<out_Domain.mRID>{zones[0]}</out_Domain.mRID><curveType>{curve}</curveType><Period><timeInterval>"
        f"<start>{start}</start><end>{end}</end></timeInterval><resolution>{resolution}</resolution>\n"
        f"{body}</Period></TimeSeries>"
    )


def market_document(*series, kind="A61", root="Publication"):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<{root}_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-3">'
        f"<type>{kind}</type>{''.join(series)}</{root}_MarketDocument>"
    )
