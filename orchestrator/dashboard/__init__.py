"""The terminal dashboard, of a run in this process (live.py) or of a run folder (playback.py)."""

from orchestrator.dashboard.live import live_dashboard

__all__ = ["live_dashboard"]
