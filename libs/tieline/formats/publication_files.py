"""The file that says where orders were placed, and the file of everything that an auction publishes."""

from tieline.auction.published import Publication
from tieline.auction.result import Part
from tieline.exchanges.layout import Layout
from tieline.exchanges.schedule import ScheduledExchanges
from tieline.text.files import FilePath
from tieline.text.json_documents import read_document, write_document

HUBS_FORMAT_VERSION = 1
PUBLICATION_FORMAT_VERSION = 1


class HubsFile(Layout, frozen=True, kw_only=True):
    """A layout of areas and hubs, with the hub at which each order was placed."""

    orders: dict[str, str] = {}
    """Each order's hub, by id."""
    format_version: int = HUBS_FORMAT_VERSION


class PublicationFile(Part, frozen=True, kw_only=True):
    """All that an auction publishes: its rounded result and its scheduled exchanges."""

    format_version: int = PUBLICATION_FORMAT_VERSION
    publication: Publication
    exchanges: ScheduledExchanges


def read_hubs(path: FilePath) -> HubsFile:
    """Read the file that says where orders were placed."""
    return read_document(path, HubsFile, HUBS_FORMAT_VERSION)


def read_publication(path: FilePath) -> PublicationFile:
    """Read a file that `tieline publish` wrote."""
    return read_document(path, PublicationFile, PUBLICATION_FORMAT_VERSION)


def write_publication(publication: Publication, exchanges: ScheduledExchanges, path: FilePath) -> None:
    """Write a rounded result and its scheduled exchanges as one file."""
    write_document(PublicationFile(publication=publication, exchanges=exchanges), path)
