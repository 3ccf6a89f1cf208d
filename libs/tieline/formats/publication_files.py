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
    orders: dict[str, str] = {}
    """Each order's hub, by id."""
    format_version: int = HUBS_FORMAT_VERSION


class PublicationFile(Part, frozen=True, kw_only=True):
    format_version: int = PUBLICATION_FORMAT_VERSION
    publication: Publication
    exchanges: ScheduledExchanges


def read_hubs(path: FilePath) -> HubsFile:
    return read_document(path, HubsFile, HUBS_FORMAT_VERSION)


def read_publication(path: FilePath) -> PublicationFile:
    return read_document(path, PublicationFile, PUBLICATION_FORMAT_VERSION)


def write_publication(publication: Publication, exchanges: ScheduledExchanges, path: FilePath) -> None:
    write_document(PublicationFile(publication=publication, exchanges=exchanges), path)
