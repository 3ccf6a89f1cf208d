"""Blocks, with their families, exclusive groups and loops."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from tieline.auction.explanation import wording as say
from tieline.auction.orders import Block
from tieline.auction.verification.audit import GROUP_TOLERANCE, PRICE_TOLERANCE, RATIO_TOLERANCE, Audit

PARADOX = "no valid result with more surplus was found that accepts it"


class Worth(NamedTuple):
    """A whole block at the published prices."""

    energy_mwh: float
    mean_price: float
    gain_eur: float

    @classmethod
    def of(cls, audit: Audit, block: Block) -> "Worth":
        """Values a block at a ratio of 1."""
        prices = audit.price[audit.zone_index[block.zone], block.period : block.period + len(block.mw)]
        total_mw = sum(block.mw)
        mean_price = float(prices @ block.mw / total_mw if total_mw else prices.mean())
        energy_mwh = total_mw * audit.hours
        return cls(energy_mwh, mean_price, block.sign * (mean_price - block.price) * energy_mwh)

    @property
    def at_the_money(self) -> bool:
        """Whether it neither gains nor loses, within the tolerance on prices."""
        return abs(self.gain_eur) <= PRICE_TOLERANCE * self.energy_mwh


def children_by_parent(blocks: Iterable[Block]) -> defaultdict[str, list[Block]]:
    """The blocks that name each id as a parent."""
    children = defaultdict(list)
    for block in blocks:
        for parent in block.parent_ids:
            children[parent].append(block)
    return children


def descendants(children: defaultdict[str, list[Block]], block: Block) -> list[Block]:
    """A block's children, and theirs. Each once, and none before the parent through which it was reached."""
    family = [block]
    seen = {block.id}
    for member in family:
        family += [child for child in children[member.id] if child.id not in seen]
        seen.update(child.id for child in children[member.id])
    return family[1:]


def explain_block(audit: Audit, block: Block) -> str:
    """Why a block was accepted, cut or rejected."""
    ratio = audit.result.blocks[block.id]
    worth = Worth.of(audit, block)
    facts = (
        f"its limit is {say.price(block.price)}, and the price in zone {block.zone} in "
        f"{say.periods(block.period, len(block.mw))}, weighted by its volumes, is {say.price(worth.mean_price)}"
    )
    if block.loop:
        return _explain_in_loop(audit, block, facts)
    if ratio <= RATIO_TOLERANCE:
        head = f"{say.named(block)} was rejected (0 of {say.mwh(worth.energy_mwh)}): {facts}"
        return say.sentences(head, _why_rejected(audit, block, worth))
    if ratio >= 1 - RATIO_TOLERANCE:
        outcome = f"was accepted in full ({say.mwh(worth.energy_mwh)})"
        cut = ""
    else:
        energy = f"{say.number(ratio * worth.energy_mwh)} of {say.mwh(worth.energy_mwh)}"
        outcome = f"was cut to {say.percent(ratio)} ({energy})"
        cut = _why_cut(audit, block, ratio, worth)
    return say.sentences(f"{say.named(block)} {outcome}: {facts}", _earnings(audit, block, ratio, worth), cut)


def loop_of(audit: Audit, block: Block) -> list[Block]:
    """The blocks that are judged as one with this one, itself among them."""
    return [other for other in audit.case.blocks if other.loop == block.loop] if block.loop else [block]


def _children(audit: Audit) -> defaultdict[str, list[Block]]:
    return audit.cached("children by parent", lambda: children_by_parent(audit.case.blocks))


def _explain_in_loop(audit: Audit, block: Block, facts: str) -> str:
    ratio = audit.result.blocks[block.id]
    members = loop_of(audit, block)
    worths = [Worth.of(audit, member) for member in members]
    gain_eur = sum(worth.gain_eur for worth in worths)
    breaks_even = abs(gain_eur) <= PRICE_TOLERANCE * sum(worth.energy_mwh for worth in worths)
    if ratio > RATIO_TOLERANCE:
        outcome = "was accepted in full" if ratio >= 1 - RATIO_TOLERANCE else f"was cut to {say.percent(ratio)}"
        verdict = "breaks even" if breaks_even else f"gains {say.eur(ratio * gain_eur)}"
    else:
        outcome = "was rejected"
        verdict = f"is paradoxically rejected and missed {say.eur(gain_eur)}: {PARADOX}"
        if breaks_even or gain_eur < 0:
            verdict = "would only break even" if breaks_even else f"would lose {say.eur(-gain_eur)}"
    names = say.listed([repr(member.id) for member in members])
    loop = f"its loop {block.loop!r}, of {names}, is judged as one and {verdict}"
    return say.sentences(f"{say.named(block)} {outcome}: {facts}", loop)


def _earnings(audit: Audit, block: Block, ratio: float, worth: Worth) -> str:
    if worth.at_the_money:
        return "it is at the money and breaks even"
    if worth.gain_eur > 0:
        return f"it gains {say.eur(ratio * worth.gain_eur)}"
    ratios = audit.result.blocks
    family = descendants(_children(audit), block)
    payers = [child for child in family if ratios[child.id] > RATIO_TOLERANCE]
    paid_eur = sum(ratios[child.id] * Worth.of(audit, child).gain_eur for child in payers)
    return (
        f"by itself it loses {say.eur(-ratio * worth.gain_eur)}, which is covered by the {say.eur(paid_eur)} "
        f"gained by its linked {say.listed([repr(child.id) for child in payers])}"
    )


def _rivals(audit: Audit, block: Block) -> dict[str, float]:
    """The other accepted blocks of its exclusive group, with their ratios."""
    ratios = audit.result.blocks
    group = [
        other for other in audit.case.blocks if block.exclusive_group and other.exclusive_group == block.exclusive_group
    ]
    return {other.id: ratios[other.id] for other in group if other is not block and ratios[other.id] > RATIO_TOLERANCE}


def _group_taken(block: Block, rivals: dict[str, float]) -> str:
    names = say.listed([repr(name) for name in rivals])
    return f"{say.percent(sum(rivals.values()))} of its exclusive group {block.exclusive_group!r} went to {names}"


def _why_cut(audit: Audit, block: Block, ratio: float, worth: Worth) -> str:
    for parent in block.parent_ids:
        if audit.result.blocks[parent] <= ratio + RATIO_TOLERANCE:
            return f"it cannot have a higher ratio than its parent {parent!r}"
    rivals = _rivals(audit, block)
    if rivals and ratio + sum(rivals.values()) >= 1 - GROUP_TOLERANCE:
        return f"the other {_group_taken(block, rivals)}"
    if ratio <= block.min_ratio + RATIO_TOLERANCE:
        return "that is its minimum ratio, and more of it would not add to the surplus"
    if worth.at_the_money:
        return "a block at the money trades only as far as it is needed"
    return "more of it would not add to the surplus"


def _why_rejected(audit: Audit, block: Block, worth: Worth) -> str:
    if worth.gain_eur < 0 and not worth.at_the_money:
        return f"it is out of the money and would lose {say.eur(-worth.gain_eur)}" + _family_prospect(
            audit, block, worth
        )
    prospect = "it would only break even" if worth.at_the_money else f"it would gain {say.eur(worth.gain_eur)}"
    for parent in block.parent_ids:
        ratio = audit.result.blocks[parent]
        if ratio <= RATIO_TOLERANCE:
            return f"{prospect}, but its parent {parent!r} was rejected"
        if ratio < block.min_ratio - RATIO_TOLERANCE:
            minimum = f"this block's minimum of {say.percent(block.min_ratio)}"
            return f"{prospect}, but its parent {parent!r} has only {say.percent(ratio)}, less than {minimum}"
    rivals = _rivals(audit, block)
    if sum(rivals.values()) > min(1 - block.min_ratio + RATIO_TOLERANCE, 1 - GROUP_TOLERANCE) and rivals:
        return f"{prospect}, but {_group_taken(block, rivals)}"
    if worth.at_the_money:
        return f"{prospect}, and was not needed"
    return f"it is paradoxically rejected and missed {say.eur(worth.gain_eur)}: {PARADOX}"


def _family_prospect(audit: Audit, block: Block, worth: Worth) -> str:
    """Whether the descendants that hang on this block alone could have paid for it."""
    children = _children(audit)
    family = [child for child in descendants(children, block) if len(child.parent_ids) == 1]
    best_eur = {child.id: Worth.of(audit, child).gain_eur for child in family} | {block.id: 0.0}
    for child in reversed(family):
        if child.parent_ids[0] in best_eur:
            best_eur[child.parent_ids[0]] += max(best_eur[child.id], 0)
    offered_eur = best_eur[block.id]
    if not offered_eur:
        return ""
    if offered_eur + worth.gain_eur <= PRICE_TOLERANCE * worth.energy_mwh:
        return f", and its linked descendants would gain only {say.eur(offered_eur)}"
    return f", though with its linked descendants the family missed up to {say.eur(offered_eur + worth.gain_eur)}"
