"""The container of a saved model: a zip file of one JSON text and some .npy arrays.

Nothing in it is compressed, so reading takes no more memory than the file's own size.
"""

import io
import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from jaxgamlss._errors import InputError
from jaxgamlss._files import atomic_write
from jaxgamlss._saving import migrations
from jaxgamlss._saving.values import NamedArrays, State
from jaxgamlss._typing import FilePath
from jaxgamlss._version import __version__

_MANIFEST = "jaxgamlss.json"


def write(path: FilePath, state: State, arrays: Mapping[str, np.ndarray]) -> None:
    manifest = {
        "format": migrations.FORMAT,
        "version": __version__,
        "arrays": list(arrays),
        "state": state,
    }
    text = json.dumps(manifest, default=lambda value: value.tolist())
    with atomic_write(_checked(path)) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), text)
        for number, values in enumerate(arrays.values()):
            with archive.open(zipfile.ZipInfo(f"{number}.npy"), "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(values), version=(1, 0), allow_pickle=False)


def read(path: FilePath) -> tuple[State, NamedArrays]:
    """The state and the arrays, in the present format.

    A file that cannot be opened raises the system's own error.
    """
    with _checked(path).open("rb") as file:
        is_ours = _MANIFEST.encode() in file.read(64)
        try:
            with zipfile.ZipFile(file) as archive:
                is_ours = _MANIFEST in archive.namelist() or is_ours
                return _unpack(archive, os.fstat(file.fileno()).st_size)
        except InputError as error:
            raise InputError(f"Cannot load {str(path)!r}. {error}") from None
        except Exception as error:  # zipfile, json and NumPy have many ways to reject bytes
            if is_ours:
                raise damaged(path, error) from error
            raise InputError(f"{str(path)!r} is not a model saved by jaxgamlss.") from None


def damaged(path: FilePath, error: Exception) -> InputError:
    return InputError(
        f"The model file {str(path)!r} is truncated or damaged ({str(error)[:200]}). "
        "Copy it or save the model again."
    )


def _checked(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A model file needs a path, not {type(path).__name__}.")
    return Path(path).expanduser()


def _unpack(archive: zipfile.ZipFile, file_size: int) -> tuple[State, NamedArrays]:
    def member(name: str) -> bytes:
        nonlocal file_size
        info = archive.getinfo(name)
        file_size -= max(info.file_size, info.compress_size)
        if info.compress_type != zipfile.ZIP_STORED or file_size < 0:
            raise ValueError("its parts are compressed, or larger than the whole")
        return archive.read(info)

    manifest = json.loads(member(_MANIFEST))
    number = migrations.known_format(manifest["format"])
    arrays = {name: _array(member(f"{at}.npy")) for at, name in enumerate(manifest["arrays"])}
    return migrations.migrate(number, manifest["state"], arrays)


def _array(content: bytes) -> np.ndarray:
    """Unlike `np.load`, this allocates nothing on the word of the header."""
    stream = io.BytesIO(content)
    npy.read_magic(stream)
    shape, is_fortran, dtype = npy.read_array_header_1_0(stream)
    if dtype.kind not in "biufmM" or max(shape, default=0) > 10**6 + len(content):
        raise ValueError("an array has an impossible type or shape")
    values = np.frombuffer(content, dtype, offset=stream.tell())
    return values.reshape(shape, order="F" if is_fortran else "C").astype(dtype.newbyteorder("="))
