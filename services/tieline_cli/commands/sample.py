"""`tieline sample`: a small synthetic case as a file."""

from pathlib import Path

import click


@click.command("sample")
@click.argument("name")
@click.argument("case_file", metavar="CASE", type=click.Path(dir_okay=False, path_type=Path))
def command(name: str, case_file: Path) -> None:
    """Write a small synthetic auction to CASE, to learn from.

    NAME is `paradox` for two zones and a paradoxically rejected block, `flow-based` for three zones and a binding
    flow-based constraint, or `day` for 24 hours in three zones.
    """
    from tieline.formats.auction_files import write_case
    from tieline.samples import sample_case
    from tieline.text.plain import printable
    from tieline_cli.terminal import say

    case = sample_case(name)
    case_file.parent.mkdir(parents=True, exist_ok=True)
    write_case(case, case_file)
    say(f"Wrote {printable(str(case_file))}", err=True)
