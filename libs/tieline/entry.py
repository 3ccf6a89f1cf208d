"""The base of the structs that users write in files."""

import msgspec


class Entry(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """A part of a case, a settings file or another file of the user's. An unknown field is an error."""
