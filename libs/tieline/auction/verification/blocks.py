"""Blocks: ratios, links, exclusive groups, loops, and no loss for any family.

A parent may lose if its accepted descendants gain as much. Where each block has one parent, gains are summed up the
tree. Where a child has several, its gain must count only once, and a small linear program finds the set of blocks that
loses most together with all their children.
"""

from collections import defaultdict
from graphlib import TopologicalSorter

import numpy as np

from tieline.auction.orders.blocks import blocks_by_loop
from tieline.auction.verification.audit import (
    GROUP_TOLERANCE,
    PRICE_TOLERANCE,
    RATIO_TOLERANCE,
    Audit,
    Floats,
    joined,
    signs,
    spread,
    sums,
)
from tieline.auction.verification.program import Program

NOISE_EUR = 1e-6


def check_blocks(audit: Audit) -> None:
    """Checks all blocks, and books their volumes, their surplus and the gains that rejected ones missed."""
    blocks = audit.case.blocks
    if not blocks:
        return
    zone = audit.zones_of(blocks)
    sign = signs(blocks)
    owner, period = spread(np.array([block.period for block in blocks]), np.array([len(block.mw) for block in blocks]))
    mw = joined(block.mw for block in blocks)
    limit = np.array([block.price for block in blocks], float)
    ratio = np.array([audit.result.blocks[block.id] for block in blocks], float)
    energy_mwh = sums(owner, mw, len(blocks)) * audit.hours
    value_eur = sums(owner, mw * audit.price[zone[owner], period], len(blocks)) * audit.hours
    gain_eur, leeway_eur = sign * (value_eur - limit * energy_mwh), PRICE_TOLERANCE * energy_mwh
    audit.deliver(zone[owner], period, sign[owner], ratio[owner] * mw)
    audit.surplus -= float((sign * ratio * limit) @ energy_mwh)
    # The blocks of a loop share its gain equally, so that they all gain or all lose, and none counts twice.
    numbers = {block.id: number for number, block in enumerate(blocks)}
    for name, members in blocks_by_loop(blocks).items():
        own = [numbers[block.id] for block in members]
        gain_eur[own] = gain_eur[own].mean()
        leeway_eur[own] = leeway_eur[own].mean()
        if np.ptp(ratio[own]) > RATIO_TOLERANCE:
            predicate = f"has blocks with ratios from {ratio[own].min():g} to {ratio[own].max():g}"
            audit.report("RATIOS_DIFFER_IN_LOOP", "Loop", name, predicate)
    for k in np.flatnonzero(ratio <= RATIO_TOLERANCE):
        audit.missed_gains_eur[blocks[k].id] = gain_eur[k], leeway_eur[k]
    _check_ratios(audit)
    _check_families(audit, ratio, ratio * (gain_eur + leeway_eur))


def _check_ratios(audit: Audit) -> None:
    ratios = audit.result.blocks
    groups: dict[str, float] = defaultdict(float)
    for block in audit.case.blocks:
        ratio = ratios[block.id]
        if abs(ratio) <= RATIO_TOLERANCE:
            continue
        if not block.min_ratio - RATIO_TOLERANCE <= ratio <= 1 + RATIO_TOLERANCE:
            predicate = f"has a ratio of {ratio:g}, which is neither 0 nor between {block.min_ratio:g} and 1"
            audit.report("RATIO_NOT_ALLOWED", "Block", block.id, predicate)
        for parent in block.parent_ids:
            if ratio > ratios[parent] + RATIO_TOLERANCE:
                predicate = f"has a ratio of {ratio:g}, above the {ratios[parent]:g} of its parent {parent!r}"
                audit.report("RATIO_ABOVE_PARENT", "Block", block.id, predicate)
        if block.exclusive_group:
            groups[block.exclusive_group] += ratio
    for name, total in groups.items():
        if total > 1 + GROUP_TOLERANCE:
            audit.report("GROUP_OVERFILLED", "Exclusive group", name, f"has ratios that sum to {total:g}")


def _check_families(audit: Audit, ratio: Floats, gain_eur: Floats) -> None:
    blocks = audit.case.blocks
    accepted = {blocks[k].id: int(k) for k in np.flatnonzero(ratio > RATIO_TOLERANCE)}
    links = [(accepted[name], k) for k in accepted.values() for name in blocks[k].parent_ids if name in accepted]
    family_eur = np.where(ratio > RATIO_TOLERANCE, gain_eur, 0)
    if not (family_eur < -NOISE_EUR).any():
        return
    parent_of = {child: parent for parent, child in links}
    if len(parent_of) == len(links):
        for child in reversed(list(TopologicalSorter({k: [up] for k, up in parent_of.items()}).static_order())):
            if child in parent_of:
                family_eur[parent_of[child]] += family_eur[child]
        losers = {int(k): -family_eur[k] for k in np.flatnonzero(family_eur < -NOISE_EUR)}
        company = "with its accepted descendants"
    else:
        losers = _losing_set(family_eur, links)
        company = "among accepted blocks whose descendants cannot pay for them all"
    for k, loss_eur in losers.items():
        how = "as its share of its loop's loss" if blocks[k].loop else company
        audit.report("ACCEPTED_AT_A_LOSS", "Block", blocks[k].id, f"loses {loss_eur:.2f} EUR, {how}")


def _losing_set(gain_eur: Floats, links: list[tuple[int, int]]) -> dict[int, float]:
    """With several parents a child's gain counts once: find the worst set that holds all its members' children."""
    program = Program()
    member = program.columns(-gain_eur, 0, 1)
    program.entries(program.rows(-np.inf, np.zeros((len(links), 1))), member[np.array(links)], [1, -1])
    chosen = program.improve() > 0.5
    if gain_eur[chosen].sum() >= -NOISE_EUR:
        return {}
    # The set may also hold families that merely break even, so name only those that are linked to a shortfall.
    group = list(range(len(gain_eur)))
    for parent, child in links:
        if chosen[parent]:
            group[_leader(group, child)] = _leader(group, parent)
    leaders = np.array([_leader(group, k) for k in range(len(group))])
    short = sums(leaders, gain_eur * chosen, len(group))[leaders] < 0
    return {int(k): -gain_eur[k] for k in np.flatnonzero(chosen & short & (gain_eur < 0))}


def _leader(group: list[int], k: int) -> int:
    while group[k] != k:
        group[k] = group[group[k]]
        k = group[k]
    return k
