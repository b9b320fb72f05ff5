"""Logging for a terminal or the journal: one line a record, no passwords, and repeats held back."""

import logging
import os
import re
import sys
import time

from sbasd.service.links.secrets import redact

ALERT_LOGGER = "sbasd.alerts"  # never held back
_QUIET_S = 60.0
_CHANGES_OF_STATE = 5  # a minute. With fewer, the last line after a reload or an outage would tell the wrong state.
_MOST_REMEMBERED = 1000
_SYSLOG_PRIORITY = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_SECONDS = re.compile(r"[\d.]+ s\b")


class _HoldRepeats(logging.Filter):
    def __init__(self) -> None:
        super().__init__()
        self._seen: dict[str, tuple[float, int]] = {}  # when its minute began, and how many have come in it

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name == ALERT_LOGGER:
            return True
        message, now_s = record.getMessage(), time.monotonic()
        key = _SECONDS.sub("", message)  # a changing delay does not make it news
        allowed = 1 if record.levelno > logging.INFO else _CHANGES_OF_STATE
        since_s, count = self._seen.pop(key, (now_s, 0))
        if now_s - since_s >= _QUIET_S:
            if count > allowed:
                record.msg, record.args = f"{message} (and {count - allowed} more like it)", None
            since_s, count = now_s, 0
        self._seen[key] = since_s, count + 1
        if len(self._seen) > _MOST_REMEMBERED:
            del self._seen[next(iter(self._seen))]
        return count < allowed


class _Formatter(logging.Formatter):
    def __init__(self) -> None:
        super().__init__()
        self._to_journal = "JOURNAL_STREAM" in os.environ and not sys.stderr.isatty()

    def formatMessage(self, record: logging.LogRecord) -> str:
        text = _CONTROL.sub(" ", record.message)
        if self._to_journal:
            return f"<{_SYSLOG_PRIORITY.get(record.levelno, 6)}>{text}"
        return f"{time.strftime('%Y-%m-%dT%H:%M:%SZ', time.gmtime(record.created))} {record.levelname.lower()}: {text}"

    def format(self, record: logging.LogRecord) -> str:
        return redact(super().format(record))


def set_up_logging(level: int = logging.INFO) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.addFilter(_HoldRepeats())
    handler.setFormatter(_Formatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("sbasd").setLevel(level)
    logging.getLogger("mqtt").setLevel(logging.CRITICAL)  # the publisher says what matters, in context
