"""A manifest from a dict or a file, with the registry that its functions are in."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from . import _native
from ._errors import Error
from ._parts import Parts
from ._work import Work, command_words, refuse_after_fork

ManifestLike = Mapping[str, Any] | str | os.PathLike[str]
Settings = Mapping[str, Any] | None


class Setup:
    """All that one call of the library needs to work on a manifest."""

    def __init__(
        self,
        manifest: ManifestLike,
        settings: Settings,
        progress: bool | None,
        is_private: bool = False,
    ) -> None:
        refuse_after_fork()
        self.work = Work(progress, is_private)
        self.parts = Parts(self.work)
        if isinstance(manifest, Mapping):
            self.manifest = _native.Manifest(None)
            self._set_all(manifest)
        elif isinstance(manifest, (str, os.PathLike)):
            self.manifest = _native.Manifest(manifest)
        else:
            cause = f"a manifest cannot be of type {type(manifest).__name__}"
            raise Error(cause, "give a dict, or the path of a TOML file")
        self._set_all(settings or {})

    def _set_all(self, values: Mapping[str, Any]) -> None:
        for key, value in values.items():
            if value is not None:
                self.manifest.set(str(key), self.parts.to_json(value, str(key)))

    @property
    def arguments(self) -> tuple[_native.Manifest, _native.Registry, _native.Monitor]:
        """The first arguments of the native call."""
        return self.manifest, self.parts.registry, self.work.monitor

    @property
    def command(self) -> list[str] | None:
        """What a launcher is to start. Another process could not call this one's functions."""
        return None if self.parts.has_functions else command_words()
