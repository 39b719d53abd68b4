"""Whether a model can be lowered, found out before a run begins."""

import jax
from jax import Array

from explorer_kernels.lowering import c, elementary, jaxpr
from explorer_kernels.lowering.ir import F64
from explorer_kernels.model import Model
from explorer_kernels.routine import CannotLowerError, Signature


def obstacle(model: Model, *, through_c: bool) -> str | None:
    """What in the model or its derivatives stands in the way, if anything."""

    def everything(t: Array, y: Array, p: Array) -> dict[str, Array]:
        results = {}
        for name, function in (("field", model.field), ("infections", model.infections)):
            if function is not None:
                results[name], results[f"{name}_derivative"] = jax.jvp(function, (t, y, p), (t, y, p))
        return results

    inputs: Signature = {"p": ((model.parameter_count,), F64), "t": ((), F64), "y": ((len(model.kinds),), F64)}
    try:
        program = jaxpr.lower(everything, inputs, elementary.VECTOR_FORMS)
        if through_c:
            c.write([program], c.Layout.of([program]))
    except CannotLowerError as error:
        return str(error)
    return None
