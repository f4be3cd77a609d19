"""One Zarr array: its metadata, and its chunks as bytes.

Chunks are encoded here and not by zarr-python, because several must be replaced as one, and
because that takes a tenth of the time. zarr-python reads them all.
"""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, blosc

TEXT = "string"
_LEVEL = 5
_CHECKSUM_BYTES = 4
_STATED_LENGTH = slice(12, 16)  # in Blosc's header


@dataclass(frozen=True)
class ArraySpec:
    """An array at `name` in the store. `dtype` is Zarr's name of its type."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: str
    attributes: dict[str, Any] = field(default_factory=dict)

    @property
    def fill(self) -> Any:
        """What an entry reads as until it is written."""
        return {TEXT: "", "float64": np.nan}.get(self.dtype, 0)

    @property
    def numpy_dtype(self) -> np.dtype[Any]:
        """Its type in memory. Text is held as objects, which all of xarray can work with."""
        return np.dtype(object if self.dtype == TEXT else self.dtype)

    def key(self, index: Sequence[int]) -> str:
        """The file of the chunk at `index`. Dimensions that it leaves out have one chunk."""
        whole = [*index, *(0 for _ in self.shape[len(index) :])]
        return f"{self.name}/" + ".".join(["c", *map(str, whole)])

    def metadata(self) -> dict[str, bytes]:
        """Its `zarr.json`, by its path."""
        serialiser = {"name": "bytes", "configuration": {"endian": "little"}}
        if self.dtype == TEXT:
            serialiser = {"name": "vlen-utf8", "configuration": {}}
        compression = {
            "typesize": 1 if self.dtype == TEXT else self.numpy_dtype.itemsize,
            "cname": "lz4",
            "clevel": _LEVEL,
            "shuffle": "shuffle",
            "blocksize": 0,
        }
        document = {
            "zarr_format": 3,
            "node_type": "array",
            "shape": self.shape,
            "data_type": self.dtype,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": self.chunks}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": "NaN" if self.dtype == "float64" else self.fill,
            "codecs": [
                serialiser,
                {"name": "blosc", "configuration": compression},
                {"name": "crc32c"},
            ],
            "attributes": self.attributes,
            "dimension_names": self.dims,
        }
        return {f"{self.name}/zarr.json": json.dumps(document).encode()}


def group_metadata(attributes: dict[str, Any]) -> bytes:
    """The `zarr.json` of a group."""
    document = {"attributes": attributes, "zarr_format": 3, "node_type": "group"}
    return json.dumps(document, indent=2).encode()


def encode(values: Any) -> bytes:
    """A whole chunk as the bytes of its file, which end with their checksum."""
    flat = np.ascontiguousarray(values).ravel()
    raw = VLenUTF8().encode(flat) if flat.dtype == object else flat
    packed: bytes = blosc.compress(raw, b"lz4", _LEVEL, blosc.SHUFFLE)
    return packed + _trailer(packed)


def decode(packed: bytes, dtype: str) -> Any:
    """A chunk's values, flat and read-only, from its bytes without their checksum."""
    if int.from_bytes(packed[_STATED_LENGTH], "little") != len(packed):
        raise ValueError("the chunk is cut short")  # Blosc would read on past its end
    raw = blosc.decompress(packed)
    return VLenUTF8().decode(raw) if dtype == TEXT else np.frombuffer(raw, dtype)


def checksum(content: bytes) -> int:
    """What a ledger records of a file.

    A chunk ends with its own CRC-32C, so that the same sum over all of it would be a constant.
    """
    return zlib.crc32(content)


def without_checksum(content: bytes) -> bytes:
    """The compressed values in a chunk's file."""
    return content[:-_CHECKSUM_BYTES]


def encode_document(document: Any) -> bytes:
    """Plain data as a chunk that holds one text, in JSON."""
    return encode(np.array([json.dumps(document, separators=(",", ":"))], object))


def decode_document(content: bytes | None) -> Any:
    """The plain data in a chunk of one text, or None if it is missing or fails its checksum."""
    if content is None or len(content) <= _CHECKSUM_BYTES:
        return None
    packed = without_checksum(content)
    if _trailer(packed) != content[-_CHECKSUM_BYTES:]:
        return None
    try:
        return json.loads(decode(packed, TEXT)[0])
    except (ValueError, RuntimeError):  # another array's chunk was put in its place
        return None


def _trailer(packed: bytes) -> bytes:
    return int(google_crc32c.value(packed)).to_bytes(_CHECKSUM_BYTES, "little")
