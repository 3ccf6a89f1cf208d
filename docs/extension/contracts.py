"""The reference of the protobuf contracts, from their comments."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from google.protobuf.descriptor_pb2 import (
    DescriptorProto,
    EnumDescriptorProto,
    FieldDescriptorProto,
    FileDescriptorProto,
    FileDescriptorSet,
    ServiceDescriptorProto,
)

from .markdown import heading, paragraphs, prose, table

PROTOS = Path(__file__).parents[2] / "protos"
ROOT_PACKAGE = "tieline_proto"

Place = tuple[int, ...]
"""How protoc locates a comment: the field numbers and indices that lead to its subject in the file's descriptor."""


def reference(level: int, *packages: str) -> str:
    """The services, messages and enums of these packages, by file. Files with a service come first."""
    files = [file for file in _compiled().file if file.package.split(".")[1] in packages]
    files.sort(key=lambda file: (not file.service, file.name))
    return paragraphs(part for file in files for part in _Contract(file).parts(level))


@cache
def _compiled() -> FileDescriptorSet:
    """The generated Python modules have no comments, so this compiles the contracts again."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "contracts.binpb"
        options = [f"-I{PROTOS}", "--include_source_info", f"--descriptor_set_out={out}"]
        subprocess.run([sys.executable, "-m", "grpc_tools.protoc", *options, *PROTOS.rglob("*.proto")], check=True)
        return FileDescriptorSet.FromString(out.read_bytes())


class _Contract:
    """One .proto file."""

    def __init__(self, file: FileDescriptorProto) -> None:
        self.file = file
        self.locations = {tuple(each.path): each for each in file.source_code_info.location}

    def parts(self, level: int) -> Iterator[str]:
        yield heading(level, self.file.name.removeprefix(f"{ROOT_PACKAGE}/"))
        yield from (prose(text) for each in self.locations.values() for text in each.leading_detached_comments)
        for index, service in enumerate(self.file.service):
            yield from self._service(level + 1, service, (FileDescriptorProto.SERVICE_FIELD_NUMBER, index))
        for index, message in enumerate(self.file.message_type):
            yield from self._message(level + 1, message, (FileDescriptorProto.MESSAGE_TYPE_FIELD_NUMBER, index))
        for index, enum in enumerate(self.file.enum_type):
            yield from self._enum(level + 1, enum, (FileDescriptorProto.ENUM_TYPE_FIELD_NUMBER, index))

    def _service(self, level: int, service: ServiceDescriptorProto, place: Place) -> Iterator[str]:
        yield from self._opening(level, service.name, place)
        rows = []
        for index, call in enumerate(service.method):
            takes = "stream of " * call.client_streaming + _link(call.input_type, "request")
            gives = "stream of " * call.server_streaming + _link(call.output_type, "response")
            rows.append([f"`{call.name}`", takes, gives, self._comment(*place, service.METHOD_FIELD_NUMBER, index)])
        yield table(["Call", "Takes", "Gives", "Meaning"], rows)

    def _message(self, level: int, message: DescriptorProto, place: Place) -> Iterator[str]:
        yield from self._opening(level, message.name, place)
        rows = []
        for index, field in enumerate(message.field):
            comment = self._comment(*place, message.FIELD_FIELD_NUMBER, index)
            rows.append([f"`{field.name}`", _field_type(field, message), comment])
        yield table(["Field", "Type", "Meaning"], rows)

    def _enum(self, level: int, enum: EnumDescriptorProto, place: Place) -> Iterator[str]:
        yield from self._opening(level, enum.name, place)
        rows = []
        for index, value in enumerate(enum.value):
            rows.append([f"`{value.name}`", self._comment(*place, enum.VALUE_FIELD_NUMBER, index)])
        yield table(["Value", "Meaning"], rows)

    def _opening(self, level: int, name: str, place: Place) -> Iterator[str]:
        yield heading(level, name, f"{self.file.package}.{name}")
        yield self._comment(*place)

    def _comment(self, *place: int) -> str:
        location = self.locations[place]
        return prose(" ".join(f"{location.leading_comments} {location.trailing_comments}".split()))


def _field_type(field: FieldDescriptorProto, message: DescriptorProto) -> str:
    for entry in message.nested_type:
        if entry.options.map_entry and field.type_name.endswith(f".{message.name}.{entry.name}"):
            key, value = (_field_type(each, entry) for each in entry.field)
            return f"map of {key} to {value}"
    scalar = field.Type.Name(field.type).removeprefix("TYPE_").lower()
    name = _link(field.type_name) if field.type_name else scalar
    if field.label == field.LABEL_REPEATED:
        return f"repeated {name}"
    if field.proto3_optional:
        return f"optional {name}"
    return f"{name}, one of `{message.oneof_decl[field.oneof_index].name}`" if field.HasField("oneof_index") else name


def _link(type_name: str, text: str = "") -> str:
    """Google's own types have no section to link to."""
    full_name = type_name.removeprefix(".")
    text = text or full_name.rpartition(".")[2]
    return f"[{text}](#{full_name})" if full_name.startswith(ROOT_PACKAGE) else text
