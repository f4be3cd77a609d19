"""The former home of `format_time`."""

from stsim.data.panels.calendars import format_time as spelt

__all__ = ["spelt"]
