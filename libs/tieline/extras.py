"""The check for libraries that only an optional extra of Tieline brings."""

from importlib.util import find_spec

from tieline.errors import TielineError


def require(purpose: str, *libraries: str, extra: str = "frames") -> None:
    """Raises an error that says what to install, if one of the libraries is missing. It imports none of them."""
    if missing := [name for name in libraries if find_spec(name) is None]:
        raise TielineError(
            f"{purpose} needs {' and '.join(missing)}: install Tieline with its extra `{extra}`, "
            f"or run: pip install {' '.join(missing)}"
        )
