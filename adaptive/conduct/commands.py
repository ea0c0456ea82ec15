"""What every group of a `Trial`'s methods has to work with."""

from pathlib import Path

from adaptive.conduct.ledger import Ledger


class Commands:
    """Each method is one transaction."""

    folder: Path
    _ledger: Ledger
