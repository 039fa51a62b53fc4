"""How a complementarity problem is shown."""

from pgs.problems.views import View

VIEWS = {
    "lcp": View(
        lambda lcp: f"linear complementarity problem of size {len(lcp.q)}",
        measure="residual",
        telling="x",
    )
}
