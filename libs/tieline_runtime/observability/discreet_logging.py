"""Keeps the text of errors out of a service's log, because it may quote an order."""

import copy
import json
import logging
import traceback
from datetime import UTC, datetime
from types import TracebackType

from tieline.errors import InputError, NoValidResultError
from tieline_runtime.log.interface import LogError
from tieline_runtime.observability.service_health import CURRENT

ExceptionInfo = tuple[type[BaseException], BaseException, TracebackType | None] | tuple[None, None, None]
NEVER_QUOTE_ORDERS = (LogError, NoValidResultError, OSError)
FIELDS = (
    "auction_id",
    "attempt",
    "phase",
    "code",
    "nemo",
    "who",
    "request_id",
    "order_id",
    "topic",
    "offset",
    "address",
)
"""What a line takes from `extra`."""
MAX_FIELD_LENGTH = 200


def describe(error: BaseException) -> str:
    """An error's type, with its text only if that cannot quote an order."""
    name = type(error).__name__
    if isinstance(error, InputError):
        return f"{name} ({', '.join(sorted({refusal.code for refusal in error.refusals}))})"
    return f"{name}: {error}" if isinstance(error, NEVER_QUOTE_ORDERS) else name


def describe_with_frames(error: BaseException) -> str:
    """Each error of the chain or group, with the lines of code that it passed."""
    errors = [error]
    text = ""
    for each in errors:
        text += f"{describe(each)}\n{''.join(traceback.format_tb(each.__traceback__))}"
        inner = [each.__cause__ or each.__context__, *getattr(each, "exceptions", ())]
        errors += [other for other in inner if other is not None and other not in errors]
    return text.rstrip()


class DiscreetFormatter(logging.Formatter):
    """Writes a line of text for each record, with the ids from its `extra`."""

    def format(self, record: logging.LogRecord) -> str:
        record = copy.copy(record)
        record.exc_text = None  # another formatter may have left its own
        fields = "".join(f" {name}={json.dumps(value)}" for name, value in _fields(record).items())
        # Escaped, so that no id can start a line of its own or steer a terminal.
        text = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in _message(record))
        record.msg = text + fields
        record.args = None
        return super().format(record)

    def formatException(self, ei: ExceptionInfo) -> str:
        return describe_with_frames(ei[1]) if ei[1] else ""


class JsonFormatter(logging.Formatter):
    """Writes a JSON object for each record, with its service and the ids from its `extra`."""

    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, object] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": _message(record),
        }
        if health := CURRENT.get():
            line |= {"service": health.service} | ({"nemo": health.nemo} if health.nemo else {})
        if record.exc_info and record.exc_info[1]:
            line["error"] = describe_with_frames(record.exc_info[1])
        return json.dumps(line | _fields(record))


def _message(record: logging.LogRecord) -> str:
    record = copy.copy(record)
    if isinstance(record.args, tuple):
        record.args = tuple(describe(each) if isinstance(each, BaseException) else each for each in record.args)
    # The further lines of asyncio's show a task with its result or error.
    return record.getMessage().partition("\n")[0] if record.name == "asyncio" else record.getMessage()


def _fields(record: logging.LogRecord) -> dict[str, int | str]:
    given = {name: value for name in FIELDS if (value := getattr(record, name, "")) not in ("", None)}
    return {name: value if type(value) is int else str(value)[:MAX_FIELD_LENGTH] for name, value in given.items()}


def log_discreetly(level: int, log_format: str = "text") -> None:
    """Send this process's log lines to standard error, as `text` or `json`."""
    handler = logging.StreamHandler()
    if log_format == "json":
        handler.setFormatter(JsonFormatter())
        logging.captureWarnings(True)
    else:
        handler.setFormatter(DiscreetFormatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    logging.basicConfig(level=level, handlers=[handler])
