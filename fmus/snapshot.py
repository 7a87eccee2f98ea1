"""A block's state as JSON-ready data, and back. Floats survive bit for bit."""

import json
import zlib
from typing import Any

import numpy as np


def capture(value: Any) -> Any:
    """Plain data for `value`. Containers other than lists are tagged, so they return as what they were."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [capture(item) for item in value]
    if isinstance(value, np.ndarray):
        # The memory order is kept because it decides how BLAS rounds.
        order: Any = "F" if value.flags.f_contiguous and not value.flags.c_contiguous else "C"
        items = value.ravel(order).tolist()
        return {"array": items, "shape": list(value.shape), "kind": value.dtype.kind, "order": order}
    if hasattr(value, "state_fields"):
        return {"object": {name: capture(getattr(value, name)) for name in value.state_fields}}
    if type(value) is tuple:
        return {"tuple": [capture(item) for item in value]}
    if isinstance(value, dict):
        return {"dict": [[capture(key), capture(item)] for key, item in value.items()]}
    raise TypeError(f"a {type(value).__name__} cannot be saved as state: give it `state_fields`")


def restore(data: Any, present: Any = None, old: bool = False) -> Any:
    """The value that `data` stands for. Objects with `state_fields` are refilled in `present`.

    If the data is `old`, an object whose fields have changed since converts them in its `from_format_1`.
    """
    if isinstance(data, list):
        same_length = isinstance(present, list | tuple) and len(present) == len(data)
        return [restore(item, present[i] if same_length else None, old) for i, item in enumerate(data)]
    if not isinstance(data, dict):
        return data
    if "array" in data:
        dtype = {"f": np.float64, "i": np.int64, "u": np.int64, "b": np.bool_}[data["kind"]]
        return np.array(data["array"], dtype).reshape(data["shape"], order=data["order"])
    if "tuple" in data:
        return tuple(restore(data["tuple"], present, old))
    if "dict" in data:
        there = present if isinstance(present, dict) else {}
        return {restore(key): restore(item, there.get(restore(key)), old) for key, item in data["dict"]}
    fields = data["object"]
    if old and hasattr(present, "from_format_1"):
        fields = present.from_format_1(fields)
    # A field that a later release has added keeps the value that initialisation gave it.
    for name in present.state_fields:
        if name in fields:
            setattr(present, name, restore(fields[name], getattr(present, name), old))
    return present


def serialise(saved: dict[str, Any]) -> bytes:
    """JSON, with a checksum so that a changed digit cannot pass for a state."""
    return json.dumps(saved | {"checksum": _checksum(saved)}).encode()


def deserialise(data: bytes) -> dict[str, Any]:
    """What `serialise` was given. Raises ValueError if the bytes are damaged."""
    try:
        saved = json.loads(data.rstrip(b"\0"))
    except (ValueError, RecursionError):
        raise ValueError("it is not JSON") from None
    if not isinstance(saved, dict) or saved.pop("checksum", None) != _checksum(saved):
        raise ValueError("its checksum is wrong")
    return saved


def _checksum(saved: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(saved, sort_keys=True).encode())
