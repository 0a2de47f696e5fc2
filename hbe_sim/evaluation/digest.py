"""A short text that tells apart two sets of settings, arrays included."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping

import numpy as np


def digest(*values: object) -> str:
    """The same only for equal values. Every field of a dataclass counts, so none is forgotten."""
    text = json.dumps(values, sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return [value.shape, str(value.dtype), _plain(value.tobytes())]
    if isinstance(value, bytes):
        return hashlib.sha256(value).hexdigest()
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return dict(value) if isinstance(value, Mapping) else repr(value)
