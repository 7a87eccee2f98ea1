"""The native FMUs that the tests share, small enough to compile quickly."""

import functools

from cosim.catalogue import NATIVE, model_of
from cosim.native.compilers import HOST
from cosim.native.twin import build_twin

PLANTS = [name for name in NATIVE if hasattr(model_of(name), "make_model")]
STARTS = {"DirStack1D": {"volumes": 3}}

SMALL_MODULE = {"stack.volumes": 2}


@functools.cache
def twin(name, platforms=(HOST,)):
    return build_twin(model_of(name), STARTS.get(name), platforms, exchange=True)


def block(name):
    return model_of(name)(**STARTS.get(name, {}))
