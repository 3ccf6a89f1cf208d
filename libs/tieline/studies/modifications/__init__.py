"""What a request for change or a what-if does to a market, in terms that a program can apply."""

from tieline.studies.modifications.terms import Modifications

__all__ = ["Modifications"]
