"""The one way in which a rule turns a command down."""

from tieline.errors import InputError, Refusal, RefusalCode

MAX_SUBJECT_LENGTH = 200


def refusal(code: RefusalCode, subject: object, field: str, reason: str) -> InputError:
    """The error to raise. The subject is a user's text, and is cut short."""
    return InputError([Refusal(code, str(subject)[:MAX_SUBJECT_LENGTH], field, reason)])
