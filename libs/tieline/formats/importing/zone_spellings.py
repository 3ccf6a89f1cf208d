"""What publishers and people call Europe's bidding zones. Letter case, spaces and punctuation do not matter."""

SPELLINGS = {
    "AT": ("Austria", "Österreich", "AUT"),
    "BE": ("Belgium", "Belgique", "België", "Belgien", "BEL"),
    "BG": ("Bulgaria", "BGR"),
    "CZ": ("Czechia", "Czech Republic", "Tschechien", "CZE"),
    "DE_LU": ("Germany/Luxembourg", "Germany and Luxembourg", "Deutschland/Luxemburg", "GER/LUX"),
    "DK1": ("DK West", "DK-W", "Denmark West", "West Denmark", "Western Denmark", "Denmark 1", "Dänemark 1"),
    "DK2": ("DK East", "DK-E", "Denmark East", "East Denmark", "Eastern Denmark", "Denmark 2", "Dänemark 2"),
    "EE": ("Estonia", "EST"),
    "ES": ("Spain", "España", "Spanien", "ESP"),
    "FI": ("Finland", "Suomi", "FIN"),
    "FR": ("France", "Frankreich", "Francia", "FRA", "FRE", "FRAN"),
    "GR": ("Greece", "Mainland Greece", "EL", "GRC", "GREC"),
    "HR": ("Croatia", "HRV"),
    "HU": ("Hungary", "Ungarn", "HUN"),
    "IT_CALA": ("CALA", "IT-Calabria", "Calabria"),
    "IT_CNOR": ("CNOR", "IT-Centre-North", "IT-Center-North", "IT-Central-North", "IT-CNO", "Centro Nord"),
    "IT_CSUD": ("CSUD", "IT-Centre-South", "IT-Center-South", "IT-Central-South", "IT-CSO", "Centro Sud"),
    "IT_NORD": ("NORD", "IT-North", "IT-NO", "North Italy", "Northern Italy", "Italien Nord"),
    "IT_SARD": ("SARD", "IT-Sardinia", "IT-SAR", "Sardinia", "Sardegna"),
    "IT_SICI": ("SICI", "IT-Sicily", "IT-SIC", "Sicily", "Sicilia"),
    "IT_SUD": ("SUD", "IT-South", "IT-SO", "South Italy", "Southern Italy"),
    "LT": ("Lithuania", "LTU"),
    "LV": ("Latvia", "LVA"),
    "NL": ("Netherlands", "The Netherlands", "Nederland", "Niederlande", "NLD"),
    "PL": ("Poland", "Polska", "Polen", "POL"),
    "PT": ("Portugal", "PRT"),
    "RO": ("Romania", "ROU"),
    "SI": ("Slovenia", "Slowenien", "SVN", "SLOV"),
    "SK": ("Slovakia", "SVK"),
    **{f"NO{number}": (f"Norway {number}", f"Norwegen {number}") for number in range(1, 6)},
    **{f"SE{number}": (f"Sweden {number}", f"Schweden {number}") for number in range(1, 5)},
}

COUNTRIES = {
    "DE_LU": ("DE", "GER", "DEU", "Germany", "Deutschland", "10Y1001A1001A83F"),
    "IT_NORD": ("IT", "ITA", "Italy", "Italia", "10YIT-GRTN-----B"),
}
"""Names that may stand for more, or less, than the zone. JAO uses the first of each."""

SPLIT_COUNTRIES = {
    "DK": ("DK", "DNK", "Denmark", "10Y1001A1001A65H"),
    "NO": ("NO", "NOR", "Norway", "10YNO-0--------C"),
    "SE": ("SE", "SWE", "Sweden", "10YSE-1--------K"),
}
"""Countries with several zones, by how the ids of those begin."""

UNCOUPLED = {
    "AL": ("Albania", "10YAL-KESH-----5"),
    "BA": ("Bosnia and Herzegovina", "10YBA-JPCC-----D"),
    "CH": ("Switzerland", "Schweiz", "Suisse", "CHE", "SVIZ", "10YCH-SWISSGRIDZ"),
    "GB": ("Great Britain", "United Kingdom", "UK", "GBR", "10YGB----------A"),
    "ME": ("Montenegro", "10YCS-CG-TSO---S"),
    "MK": ("North Macedonia", "10YMK-MEPSO----8"),
    "RS": ("Serbia", "10YCS-SERBIATSOV"),
    "TR": ("Turkey", "Türkiye", "10YTR-TEIAS----W"),
}
"""Neighbours of the coupled market."""
