"""Staging a failure in the middle of a job."""

from volproc.io.store.records import Ledger


class Writes:
    """Counts the tiles that are written, and fails once `limit` are."""

    def __init__(self, monkeypatch):
        self.count, self.limit, write = 0, None, Ledger.write

        def counted(ledger, tile, files):
            if self.limit is not None and self.count >= self.limit:
                raise OSError(28, "No space left on device")
            self.count += 1
            return write(ledger, tile, files)

        monkeypatch.setattr(Ledger, "write", counted)

    def reset(self, limit=None):
        self.count, self.limit = 0, limit
