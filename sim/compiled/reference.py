"""The engine's memory as one pointer, whose type tells each helper which variant it is a part of.

Numba would pass a `State` as over a hundred numbers, and take long to compile each such call.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from .variants import VARIANTS


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, state: Any, variant: str) -> None:
        self.state, self.variant, self.constants = state, variant, VARIANTS.get(variant, {})
        super().__init__(f"{variant}({state})")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return self.variant, (self._code,)


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.state).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@infer_getattr
class _Members(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.state.fields, reference.state, strict=True)).get(name)


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _member(_context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    place = reference.state.fields.index(name)
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, place))


@intrinsic(prefer_literal=True)
def refer_to(context, state, variant):  # type: ignore[no-untyped-def]
    """What helpers take in place of this `State`. It lasts until the caller returns."""
    if not isinstance(variant, types.StringLiteral):
        return None

    def generate(_target: Any, builder: Any, _: Any, values: Any) -> Any:
        # Inner loops take a turn or two. Unrolled or in vectors, they are slower to build and run.
        builder.function.attributes.add("optsize")
        builder.function.attributes.add("noimplicitfloat")
        return cgutils.alloca_once_value(builder, values[0])

    return _Reference(state, variant.literal_value)(state, variant), generate
