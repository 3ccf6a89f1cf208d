"""The engine against a brute-force search, on seeded auctions that mix every product and network rule."""

import pytest

from tests.support.auction_properties import PROPERTIES, Trial
from tests.support.brute_force import BruteForce
from tests.support.cases import reference_set
from tests.support.extended_auctions import EXTENSIONS, Extension, extended
from tests.support.random_auctions import FEATURES, Draw, random_case
from tests.support.shared import needs_shared

SEEDS = range(150)
EXTENDED_SEEDS = range(152, 168)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_auction(seed):
    trial = Trial(random_case(seed))
    for holds in PROPERTIES:
        holds(trial)


@pytest.mark.parametrize("seed", EXTENDED_SEEDS)
def test_a_random_auction_with_further_products_and_rules(seed):
    trial = Trial(extended(random_case(seed), seed))
    for holds in PROPERTIES:
        holds(trial)


def test_the_seeds_draw_every_feature_often():
    assert min(sum(feature in Draw(seed).features for seed in SEEDS) for feature in FEATURES) >= 25
    assert min(sum(name in Extension(seed).features for seed in EXTENDED_SEEDS) for name in EXTENSIONS) >= 4


@needs_shared
def test_the_brute_force_reaches_the_known_optima():
    for item in reference_set("auction-small.jsonl.gz")[::5]:
        found = BruteForce(item["case"]).best_results()
        assert found[0].surplus == pytest.approx(item["best"]["surplus"], abs=0.01), item["name"]
