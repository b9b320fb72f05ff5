"""Optional parts of the installation, and what to tell a user who lacks one."""

from importlib.util import find_spec
from typing import Literal

from sbasd.errors import SbasdError

Extra = Literal["plot", "nequick", "cluster"]

_MODULES: dict[Extra, tuple[str, ...]] = {
    "plot": ("matplotlib", "jinja2", "reportlab"),
    "nequick": ("nequick",),
    "cluster": ("dask", "distributed", "pyarrow"),
}


class MissingExtraError(SbasdError):
    """A command needs packages that were not installed."""


def require(extra: Extra) -> None:
    """Refuse, with the install command, unless the extra's packages are present."""
    missing = [module for module in _MODULES[extra] if find_spec(module) is None]
    if missing:
        raise MissingExtraError(
            f'this needs the optional "{extra}" packages (missing: {", ".join(missing)}). '
            f'In the sbasd checkout, run: pip install ".[{extra}]"'
        )
