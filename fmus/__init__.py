"""Plant models, and the Block API that turns a Python class into an FMU.

The names below are public. Every submodule is private and may change between releases.
"""

from fmus.block import Block, Status
from fmus.declarations import Input, Output, Parameter, State

__all__ = ["Block", "Input", "Output", "Parameter", "State", "Status"]
