"""The differential equations of a basis of master integrals."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from sage_feynman.runtime.portable import Portable

if TYPE_CHECKING:
    from sage_feynman.family import IntegralFamily
    from sage_feynman.integral import Integral


class DifferentialEquations(Portable, dict[str, Any]):
    r"""
    A dictionary from each invariant `x`, or its name, to the matrix of `\partial/\partial x`.

    EXAMPLES::

        sage: from sage_feynman import IntegralFamily
        sage: IntegralFamily(["k"], [], ["k^2 - x"]).differential_equations()[x]
        [(d - 2)/(2*x)]
    """

    def __init__(
        self,
        family: "IntegralFamily",
        masters: Iterable[tuple[int, ...]],
        matrices: Mapping[str, Any],
    ) -> None:
        super().__init__(matrices)
        self._family, self._masters = family, tuple(masters)

    def __missing__(self, key: Any) -> Any:
        if isinstance(key, str):
            raise KeyError(key)
        return self[str(key)]

    def __contains__(self, key: object) -> bool:
        return super().__contains__(str(key))

    def get(self, key: Any, default: Any = None) -> Any:
        r"""
        Return the matrix of an invariant, or ``default``.

        EXAMPLES::

            sage: from sage_feynman import IntegralFamily
            sage: IntegralFamily(["k"], [], ["k^2 - x"]).differential_equations().get(x)
            [(d - 2)/(2*x)]
        """
        return super().get(str(key), default)

    def masters(self) -> list["Integral"]:
        r"""
        Return the integrals that the rows and columns stand for.

        EXAMPLES::

            sage: from sage_feynman import IntegralFamily
            sage: IntegralFamily(["k"], [], ["k^2 - m2"]).differential_equations().masters()
            [I(1)]
        """
        return list(map(self._family, self._masters))
