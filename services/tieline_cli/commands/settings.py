"""`tieline settings`: checking a settings file, or printing the European one."""

from pathlib import Path

import click

from tieline_cli.options import settings_with_warnings


@click.command("settings")
@click.argument("file", required=False, type=click.Path(dir_okay=False, path_type=Path))
def command(file: Path | None) -> None:
    """Check a market's settings FILE. Without one, print the European default to start from."""
    from tieline.settings.file import european_settings_text

    if file is None:
        click.echo(european_settings_text(), nl=False)
        return
    settings = settings_with_warnings(file)
    click.echo(f"Zones: {', '.join(zone.id for zone in settings.zones)}")
    click.echo(f"Borders: {', '.join(border.id for border in settings.borders) or 'none'}")
    click.echo(f"NEMOs: {', '.join(nemo.id for nemo in settings.nemos)}")
    for auction in settings.auctions:
        closes = f"D-{auction.closes.days_before} {auction.closes.time} {settings.timezone}"
        click.echo(f"{auction.name}: closes {closes}, prices from {auction.min_price:g} to {auction.max_price:g}")
