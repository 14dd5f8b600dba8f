"""Bytes for Arrow's readers."""

import pyarrow as pa


def arrow_file(raw: bytes | memoryview) -> pa.BufferReader:
    """A copy that Arrow owns. Its threads may free one of Python's during exit, which aborts."""
    stream = pa.BufferOutputStream()
    stream.write(raw)
    return pa.BufferReader(stream.getvalue())
