"""The one way in which a rule turns a command down."""

from tieline.errors import InputError, Refusal, RefusalCode


def refusal(code: RefusalCode, subject: object, field: str, reason: str) -> InputError:
    return InputError([Refusal(code, str(subject)[:200], field, reason)])
