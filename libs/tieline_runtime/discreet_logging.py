"""Keeps the text of errors out of a service's log, because it may quote an order."""

import copy
import logging
import traceback
from types import TracebackType

from tieline.errors import InputError, NoValidResultError
from tieline_runtime.log.interface import LogError

ExceptionInfo = tuple[type[BaseException], BaseException, TracebackType | None] | tuple[None, None, None]
NEVER_QUOTE_ORDERS = (LogError, NoValidResultError, OSError)


def describe(error: BaseException) -> str:
    name = type(error).__name__
    if isinstance(error, InputError):
        return f"{name} ({', '.join(sorted({refusal.code for refusal in error.refusals}))})"
    return f"{name}: {error}" if isinstance(error, NEVER_QUOTE_ORDERS) else name


def describe_with_frames(error: BaseException) -> str:
    """Each error of the chain or group, with the lines of code that it passed."""
    errors, text = [error], ""
    for each in errors:
        text += f"{describe(each)}\n{''.join(traceback.format_tb(each.__traceback__))}"
        inner = [each.__cause__ or each.__context__, *getattr(each, "exceptions", ())]
        errors += [other for other in inner if other is not None and other not in errors]
    return text.rstrip()


class DiscreetFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        record = copy.copy(record)
        record.exc_text = None  # another formatter may have left its own
        if isinstance(record.args, tuple):
            record.args = tuple(describe(each) if isinstance(each, BaseException) else each for each in record.args)
        if record.name == "asyncio":
            # The further lines show a task with its result or error.
            record.msg, record.args = record.getMessage().partition("\n")[0], None
        return super().format(record)

    def formatException(self, ei: ExceptionInfo) -> str:
        return describe_with_frames(ei[1]) if ei[1] else ""


def log_discreetly(level: int) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(DiscreetFormatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    logging.basicConfig(level=level, handlers=[handler])
