"""Generated days with the Nordic flow-based region and virtual hubs."""

import pytest

from tieline import InputError, clear, generate_case, verify

SMALL = {"scale": 0.05, "periods": 2, "period_minutes": 60}


@pytest.fixture(scope="module")
def case():
    return generate_case(hybrid=True, **SMALL)


def test_links_end_in_virtual_hubs_with_ptdfs_of_their_own(case):
    lines = {line.id: line for line in case.lines}
    assert lines["DK1_SK-NO2_SK"].loss == 0.029
    assert {"DE_LU-NO2_NK", "ALBE-ALDE", "FI_FS-SE3_FS", "ES-FR"} <= set(lines)
    assert "SE1-SE2" not in lines
    assert sum(zone.virtual for zone in case.zones) == 19
    nordic = next(region for region in case.regions if region.id == "Nordic")
    zone, hub = nordic.zones.index("NO2"), nordic.zones.index("NO2_NK")
    assert any(each.ptdf[zone] != each.ptdf[hub] for each in nordic.constraints)


def test_the_orders_are_those_of_the_day_without_it(case):
    assert list(case.orders()) == list(generate_case(**SMALL).orders())


def test_what_a_link_brings_enters_the_region_at_its_hub(case):
    result = clear(case, time_limit_s=60)
    assert verify(case, result) == []
    link = result.lines["DK1_SK-NO2_SK"]
    arriving_mw = [sent * (1 - 0.029) - back for sent, back in zip(link.forward_mw, link.backward_mw, strict=True)]
    assert any(arriving_mw)
    assert result.regions["Nordic"].exports_mw["NO2_SK"] == pytest.approx(arriving_mw, abs=0.01)


def test_a_plain_day_cannot_be_hybrid():
    with pytest.raises(InputError, match="no flow-based regions"):
        generate_case(hybrid=True, plain=True)
