"""The one sparse model that general problems are stated in, with its scaling and presolve."""

from pgs.model.algebraic.model import Model

__all__ = ["Model"]
