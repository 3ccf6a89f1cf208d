"""`tieline verify`: judge a result file by the market rules."""

import click

SHOWN_FAULTS = 30


@click.command("verify")
@click.argument("case_path", metavar="CASE")
@click.argument("result_path", metavar="RESULT")
@click.option("--all", "show_all", is_flag=True, help=f"Show every fault, not only the first {SHOWN_FAULTS}.")
def command(case_path: str, result_path: str, show_all: bool) -> None:
    """Check a result against its case and the market rules.

    The exit status is 0 only if the result is valid.
    """
    from tieline.auction.verification import verify
    from tieline.formats.auction_files import read_result, read_valid_case

    case = read_valid_case(case_path)
    result = read_result(result_path)
    faults = verify(case, result, case_checked=True)
    if not faults:
        click.echo(f"The result is valid, with a surplus of {result.surplus:,.2f} EUR.")
        return
    shown = faults if show_all else faults[:SHOWN_FAULTS]
    for fault in shown:
        click.echo(f"{fault.code}: {fault}")
    rest = "; --all shows the rest" if len(shown) < len(faults) else ""
    click.echo(f"The result is not valid: {len(faults):,} fault{'s' * (len(faults) > 1)}{rest}.")
    raise SystemExit(1)
