"""The library's JSON reports."""

from typing import Any


class Report(dict[str, Any]):
    """A dict with the keys of the matching tool's --json. Printing it gives its summary."""

    def __str__(self) -> str:
        lines = self.get("summary") or [f"{k}: {v}" for k, v in self.items() if k != "warnings"]
        return "\n".join([*lines, *(f"warning: {text}" for text in self.get("warnings", []))])
