"""The parts of Numba that are not public, and that the plumbing needs on every version."""

from dpmvs_dist.model.compiler.versions import blaming_untested

with blaming_untested():
    from numba.core import cgutils
    from numba.core.typing.templates import AttributeTemplate

__all__ = ["AttributeTemplate", "cgutils"]
