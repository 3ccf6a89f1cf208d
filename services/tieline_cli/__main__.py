"""Lets `python -m tieline_cli` stand for `tieline`."""

from tieline_cli.main import main

if __name__ == "__main__":
    main(prog_name="tieline")
