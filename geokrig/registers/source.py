"""An input, and what the user said of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from geokrig.files.input import Input
from geokrig.files.request import ShapeMaker
from geokrig.registers import descriptions
from geokrig.registers.descriptions import Register
from geokrig.registers.roles import POSITION_ROLES, ROLES


@dataclass(frozen=True)
class Source:
    kind: str  # "buildings", "certificates", "plots" or another stem of command-line options
    given: Input
    default_crs: Any = None  # serves if it declares none
    columns: Mapping[str, str] = field(default_factory=dict)  # by role; "" for none
    shared_columns: Mapping[str, str] = field(default_factory=dict)  # may be another input's
    registers: Sequence[Register] = ()  # tried before the known ones
    shapes: ShapeMaker | None = None

    @property
    def roles(self) -> Sequence[str]:
        return ROLES.get(self.kind, POSITION_ROLES)

    @property
    def candidates(self) -> list[Register]:
        """The registers that it may be from."""
        registers = (*self.registers, *descriptions.known_registers())
        return [register for register in registers if register.source == self.kind]
