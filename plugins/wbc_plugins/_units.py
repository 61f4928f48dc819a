"""Numbers that state their unit."""

from typing import Annotated, TypeAlias

from pydantic import NonNegativeFloat, PositiveFloat

from wbc.toolkit import Unit

Length: TypeAlias = Annotated[float, Unit("m")]
PositiveLength: TypeAlias = Annotated[PositiveFloat, Unit("m")]
NonNegativeLength: TypeAlias = Annotated[NonNegativeFloat, Unit("m")]
Share: TypeAlias = Annotated[NonNegativeFloat, Unit("")]
PositiveAngle: TypeAlias = Annotated[PositiveFloat, Unit("rad")]
JointPosition: TypeAlias = Annotated[float, Unit("row")]
