"""Why a run could not go on."""

from typing import Any


class RunFailure(Exception):
    """With a `node`, the message lacks its subject: "raised KeyError at step 4"."""

    def __init__(self, message: str, node: int | None = None) -> None:
        super().__init__(message, node)
        self.message = message
        self.node = node
        self.tapped: list[tuple[int, bytes, Any]] = []  # as in StepReport, for the step that failed

    def __str__(self) -> str:
        return self.message if self.node is None else f"Node {self.node} {self.message}"
