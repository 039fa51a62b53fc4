"""What all kernel modules share. Their types are in `_kernel.pxd`."""

from typing import Any

from cython.cimports.cpython.object import PyObject_GenericGetAttr


class Record:
    """The base of a dataclass that kernels read. Python sees its arrays as NumPy's."""

    def __getattribute__(self, name: str) -> Any:
        value = PyObject_GenericGetAttr(self, name)
        return value.base if type(value).__name__ == "_memoryviewslice" else value

    def __iter__(self) -> Any:
        return iter([getattr(self, name) for name in self.__match_args__])

    def __reduce__(self) -> Any:
        return type(self), tuple(self)
