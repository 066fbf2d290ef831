"""The kernel's registers and clock, as a life history's programs name them."""

from __future__ import annotations

from ibm._drift import REGISTERS
from ibm.drift.life.assembler import register
from ibm.species.expression import Node

GROWN, MET_NURSERY, DIED = 1, 2, 4  # as in ext/drift/drift.h
START, MIDDLE, END, PRESENT = range(4)  # of a step; the last is whichever of them the program runs at
WHOLE_DAYS, SECONDS, DAY_OF_YEAR, SUN_X, _, _, STEP_DAYS, DAYS = range(8)  # the clock's columns
LENGTH, HAZARD, HATCH_DAY, GROWTH_SCALE = (register(REGISTERS["record"] + n) for n in (0, 2, 4, 5))
ACTIVE, MINE, FATE, PLACED = map(register, ("active", "mine", "fate", "placed"))
WORKING = LEFT, TRIAL, PART, NURSERY, SETTLING, FIRST_HAZARD = [register(-n) for n in range(1, 7)]


def clock(half: int, column: int) -> Node:
    return Node("clock", value=(half, column))


def elapsed(half: int) -> Node:
    return Node("elapsed", value=(half,))
