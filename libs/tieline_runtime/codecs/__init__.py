"""Conversions between the library's structs and protobuf messages."""
