"""In words, how one case differs from another."""

from msgspec.structs import asdict

from tieline.auction.case import Case

SHOWN_IDS = 5


def describe_differences(before: Case, after: Case) -> list[str]:
    """A line for each kind of part that was added, dropped or changed, such as "added blocks: hydro"."""
    lines = []
    for field, old_value in asdict(before).items():
        new_value = getattr(after, field)
        if new_value == old_value:
            continue
        if not isinstance(old_value, list):
            lines.append(f"{field} becomes {new_value}")
            continue
        old = {part.id: part for part in old_value}
        new = {part.id: part for part in new_value}
        ids_by_verb = {
            "added": [name for name in new if name not in old],
            "dropped": [name for name in old if name not in new],
            "changed": [name for name in new if name in old and new[name] != old[name]],
        }
        lines += [f"{verb} {field.replace('_', ' ')}: {_listed(ids)}" for verb, ids in ids_by_verb.items() if ids]
    return lines


def _listed(ids: list[str]) -> str:
    rest = f" and {len(ids) - SHOWN_IDS:,} more" if len(ids) > SHOWN_IDS else ""
    return ", ".join(ids[:SHOWN_IDS]) + rest
