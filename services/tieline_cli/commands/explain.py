"""`tieline explain`: say why an order or a price came out as it did."""

import click

PARADOX = "Accepting an order moves the prices, which can leave it or another order at a loss. "
PROVED = "The result is optimal, so it is proved that no better one accepts this order."
NOT_PROVED = "The result is not proved optimal, so a longer search might accept this order."


@click.command("explain")
@click.argument("case_path", metavar="CASE")
@click.argument("result_path", metavar="RESULT")
@click.option("--order", "order_ids", metavar="ID", multiple=True, help="An order to explain. May be repeated.")
@click.option("--zone", "zone_id", metavar="ID", help="The zone whose price to explain.")
@click.option("--period", type=int, help="The period of that price, counted from 0.")
def command(
    case_path: str, result_path: str, order_ids: tuple[str, ...], zone_id: str | None, period: int | None
) -> None:
    """Explain an order's outcome or a price.

    Give --order, or --zone with --period.
    """
    from tieline.auction.explanation import explain_order, explain_price
    from tieline.auction.verification import verify
    from tieline.formats.auction_files import read_result, read_valid_case

    if (zone_id is None) != (period is None) or (zone_id is None and not order_ids):
        raise click.UsageError("Give --order, or --zone with --period.")
    case = read_valid_case(case_path)
    result = read_result(result_path)
    if faults := verify(case, result, case_checked=True):
        raise click.ClickException(
            f"{result_path} is not a valid result of {case_path}, so it cannot be explained. {faults[0]} "
            "`tieline verify` lists every fault."
        )
    for order_id in order_ids:
        click.echo(explain_order(case, result, order_id))
        if order_id in result.paradoxically_rejected:
            click.echo(PARADOX + (PROVED if result.status == "optimal" else NOT_PROVED))
    if zone_id is not None and period is not None:
        click.echo(explain_price(case, result, zone_id, period))
